//! The two numbers by which a document is planned.

/// A priced document, as a solver sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Item {
    /// The document's price together with that of everything under it.
    pub(crate) weight: f64,
    /// The chance that an order holds the document.
    pub(crate) probability: f64,
}

impl From<(f64, f64)> for Item {
    fn from((weight, probability): (f64, f64)) -> Self {
        Self {
            weight,
            probability,
        }
    }
}
