//! The orders of many customers.

use crate::SortedLists;

/// Holds one order for each customer: the numbers of its documents, sorted and without repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Orders(SortedLists);

impl Orders {
    /// Makes the orders of `customers` customers from pairs of a customer's index and a document.
    pub fn from_pairs(customers: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        Self(SortedLists::from_pairs(customers, pairs))
    }

    /// Adds the order of one more customer. It may be unsorted and have repeats.
    pub fn push(&mut self, order: impl IntoIterator<Item = u32>) {
        self.0.push(order);
    }

    /// Returns the number of orders, empty ones included.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the number of pairs of a customer and a document: the sum of the orders' sizes.
    pub fn pairs(&self) -> usize {
        self.0.members().len()
    }

    /// Lists, for each document numbered below `documents`, the customers who hold it.
    pub(crate) fn holders(&self, documents: usize) -> SortedLists {
        self.0.transposed(documents)
    }

    /// Returns the order of a customer, whose index must be below [`len`](Self::len).
    #[inline]
    pub fn get(&self, customer: usize) -> &[u32] {
        self.0.get(customer)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        self.0.iter()
    }
}

impl<Order: IntoIterator<Item = u32>> FromIterator<Order> for Orders {
    fn from_iter<I: IntoIterator<Item = Order>>(orders: I) -> Self {
        let mut collected = Self::default();
        for order in orders {
            collected.push(order);
        }
        collected
    }
}
