//! The two numbers by which a document is planned.

/// A priced document, as a solver sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Item {
    /// The document's price together with that of everything under it.
    pub weight: f64,
    /// The chance that an order holds the document.
    pub probability: f64,
}

impl Item {
    pub fn new(weight: f64, probability: f64) -> Self {
        Self {
            weight,
            probability,
        }
    }
}
