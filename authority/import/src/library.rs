//! What a set of files holds.

use std::collections::BTreeMap;

use bitcard_planner::{Catalog, Document, Orders, Problem};
use compact_str::CompactString;

use crate::FileReport;

/// A catalogue with its packages and orders. Documents and customers stand in the order in which they first appear.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Library {
    pub documents: Vec<Document>,
    /// For each document, whether a catalogue lists it. Otherwise only an order names it.
    pub listed: Vec<bool>,
    pub customers: Vec<CompactString>,
    /// For each customer, indexes into `documents`.
    pub orders: Orders,
    pub packages: BTreeMap<String, Vec<u32>>,
    /// How many customers the counts come from, where that was said.
    pub counted: Option<f64>,
    pub files: Vec<FileReport>,
    /// What was assumed while joining them.
    pub notes: Vec<String>,
}

impl Library {
    /// The documents' ids. All else is freed as they are read.
    pub fn into_ids(self) -> impl Iterator<Item = CompactString> {
        self.documents.into_iter().map(|document| document.id)
    }

    pub fn catalog(&self) -> Catalog {
        Catalog::new(self.documents.iter().map(Some))
    }

    /// The planning problem for this catalogue when these orders are known.
    pub fn problem(&self, catalog: &Catalog, orders: &Orders) -> Problem {
        Problem::new(
            catalog,
            self.documents.iter().map(Some),
            orders,
            self.counted,
        )
    }
}
