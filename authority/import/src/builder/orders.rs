//! The customers that the files have named, and the documents that each holds.

use bitcard_common::words::quoted;
use bitcard_planner::{Orders, check_name};
use compact_str::CompactString;
use foldhash::HashMap;

use super::{documents::DocumentIndex, limits::next_index};
use crate::error::InputError;

/// One document in one customer's order.
struct OrderItem {
    /// The customer's position in [`OrderSet::customers`].
    customer: u32,
    document: DocumentIndex,
}

/// The orders so far.
#[derive(Default)]
pub(crate) struct OrderSet {
    /// The customers' ids, in the order in which they first appear.
    pub(super) customers: Vec<CompactString>,
    customer_indexes: HashMap<CompactString, u32>,
    items: Vec<OrderItem>,
}

impl OrderSet {
    /// Adds a document to the order of a customer, who may be new.
    pub(crate) fn add(
        &mut self,
        customer_id: &str,
        document: DocumentIndex,
    ) -> Result<(), InputError> {
        let customer = match self.find_customer(customer_id) {
            Some(customer) => customer,
            None => self.add_customer(customer_id)?,
        };
        self.items.push(OrderItem { customer, document });
        Ok(())
    }

    fn find_customer(&self, id: &str) -> Option<u32> {
        // A customer's rows mostly stand together, which saves hashing the id.
        if let Some(last) = self.items.last()
            && self.customers[last.customer as usize] == id
        {
            return Some(last.customer);
        }
        self.customer_indexes.get(id).copied()
    }

    fn add_customer(&mut self, id: &str) -> Result<u32, InputError> {
        check_name(id)
            .map_err(|error| InputError::new(format!("bad id {}: {error}", quoted(id))))?;
        let index = next_index(self.customers.len(), "customers")?;
        self.customers.push(id.into());
        self.customer_indexes.insert(id.into(), index);
        Ok(index)
    }

    /// Replaces each document in every order.
    pub(super) fn renumber(&mut self, new_index: impl Fn(DocumentIndex) -> DocumentIndex) {
        for item in &mut self.items {
            item.document = new_index(item.document);
        }
    }

    pub(super) fn to_orders(&self) -> Orders {
        let pairs = self
            .items
            .iter()
            .map(|item| (item.customer, item.document.0));
        Orders::from_pairs(self.customers.len(), pairs)
    }
}
