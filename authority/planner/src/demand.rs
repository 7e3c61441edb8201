//! The one rule by which counts and orders become probabilities.

use serde::{Deserialize, Serialize};

use crate::Document;

/// Counts that come with no number of customers are taken to come from orders of this size.
const DEFAULT_ORDER_SIZE: f64 = 10.0;

/// What is known of demand across a catalogue.
///
/// A given probability is used as it is. Otherwise p = (count + holders + ½) / (customers + 1),
/// where the customers are those behind the counts and those with a known order. The half keeps
/// unused documents plannable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Demand {
    customers: f64,
    /// The probability to assume when there are neither counts nor orders.
    #[serde(rename = "usual")]
    default_probability: f64,
}

impl Demand {
    /// Sums up the demand for these documents.
    ///
    /// `counted_customers` is how many customers the counts come from. By default it is a tenth of
    /// the counts' total, and at least the largest count.
    pub fn new<'a>(
        documents: impl Iterator<Item = &'a Document>,
        counted_customers: Option<f64>,
        known_orders: usize,
    ) -> Self {
        let mut document_count = 0.0;
        let mut counts = FieldSummary::default();
        let mut probabilities = FieldSummary::default();
        for document in documents {
            document_count += 1.0;
            if let Some(count) = document.count {
                counts.add(count);
            }
            if let Some(probability) = document.probability {
                probabilities.add(probability);
            }
        }

        let counted_customers = if counts.documents > 0.0 {
            counted_customers.unwrap_or((counts.total / DEFAULT_ORDER_SIZE).max(counts.largest))
        } else {
            0.0
        };
        let default_probability = if probabilities.documents > 0.0 {
            probabilities.total / probabilities.documents
        } else {
            1.0 / f64::max(document_count, 2.0)
        };
        Self {
            customers: counted_customers + known_orders as f64,
            default_probability,
        }
    }

    /// Returns the chance that an order holds the document. `holders` is how many known ones do.
    pub fn probability(&self, document: &Document, holders: u32) -> f64 {
        if let Some(given) = document.probability {
            return given;
        }
        if self.customers == 0.0 {
            return self.default_probability;
        }

        let uses = document.count.unwrap_or(0.0) + f64::from(holders);
        (uses.min(self.customers) + 0.5) / (self.customers + 1.0)
    }
}

/// The values of one numeric field, over the documents that have it.
#[derive(Default)]
struct FieldSummary {
    documents: f64,
    total: f64,
    largest: f64,
}

impl FieldSummary {
    fn add(&mut self, value: f64) {
        self.documents += 1.0;
        self.total += value;
        self.largest = value.max(self.largest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_count(count: f64) -> Document {
        Document {
            count: Some(count),
            ..Document::default()
        }
    }

    /// Returns the probabilities of three documents that have two holders each.
    fn probabilities(counted_customers: Option<f64>, known_orders: usize) -> [f64; 3] {
        let with_probability = Document {
            probability: Some(0.0),
            ..with_count(5.0)
        };
        let documents = [with_count(30.0), with_count(0.0), with_probability];
        let demand = Demand::new(documents.iter(), counted_customers, known_orders);
        documents.map(|document| demand.probability(&document, 2))
    }

    #[test]
    fn counts_and_orders_are_smoothed_and_given_probabilities_are_not() {
        assert_eq!(probabilities(Some(90.0), 9), [0.325, 0.025, 0.0]);
        assert_eq!(probabilities(None, 9), [32.5 / 40.0, 2.5 / 40.0, 0.0]);
        assert_eq!(probabilities(Some(1.0), 3), [0.9, 0.5, 0.0]);
    }
}
