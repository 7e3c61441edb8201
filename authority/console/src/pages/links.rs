//! Links to the page of one thing.

use crate::layout::{Cell, link};

pub(super) fn epoch_link(id: u64) -> Cell {
    link(format!("epoch {id}"), "/epoch", &[("id", &id.to_string())])
}

pub(super) fn document_link(id: &str) -> Cell {
    link(id, "/document", &[("id", id)])
}

pub(super) fn customer_link(id: &str) -> Cell {
    link(id, "/customer", &[("id", id)])
}
