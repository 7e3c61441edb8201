//! The one rule by which counts and orders become probabilities.

use serde::{Deserialize, Serialize};

use crate::Document;

/// Counts that come with no number of customers are taken to come from orders of this size.
const USUAL_ORDER: f64 = 10.0;

/// What is known of demand across a catalogue.
///
/// A given probability is used as it is. Otherwise p = (count + holders + ½) / (customers + 1), where customers are
/// those behind the counts and those with a known order. The half keeps unused documents plannable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Demand {
    customers: f64,
    /// For when there are neither counts nor orders.
    usual: f64,
}

impl Demand {
    /// `counted` is how many customers the counts come from. By default it is a tenth of their total, and at least
    /// the largest count.
    pub fn new<'a>(
        documents: impl Iterator<Item = &'a Document>,
        counted: Option<f64>,
        orders: usize,
    ) -> Self {
        let (mut all, mut counts, mut largest, mut given, mut mass) = (0.0, None, 0.0, 0.0, 0.0);
        for document in documents {
            all += 1.0;
            if let Some(count) = document.count {
                *counts.get_or_insert(0.0) += count;
                largest = count.max(largest);
            }
            if let Some(probability) = document.probability {
                given += 1.0;
                mass += probability;
            }
        }
        let counted = counts.map_or(0.0, |total: f64| {
            counted.unwrap_or((total / USUAL_ORDER).max(largest))
        });
        let usual = if given > 0.0 {
            mass / given
        } else {
            1.0 / f64::max(all, 2.0)
        };
        Self {
            customers: counted + orders as f64,
            usual,
        }
    }

    /// `holders` is how many known orders hold the document.
    pub fn probability(&self, document: &Document, holders: u32) -> f64 {
        match document.probability {
            Some(given) => given,
            None if self.customers == 0.0 => self.usual,
            None => {
                let uses = document.count.unwrap_or(0.0) + f64::from(holders);
                (uses.min(self.customers) + 0.5) / (self.customers + 1.0)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_orders_are_smoothed_and_given_probabilities_are_not() {
        let counted = |count| Document {
            count: Some(count),
            ..Document::default()
        };
        let documents = [
            counted(30.0),
            counted(0.0),
            Document {
                probability: Some(0.0),
                ..counted(5.0)
            },
        ];
        let probabilities = |demand: Demand| {
            documents
                .each_ref()
                .map(|document| demand.probability(document, 2))
        };
        assert_eq!(
            probabilities(Demand::new(documents.iter(), Some(90.0), 9)),
            [0.325, 0.025, 0.0]
        );
        assert_eq!(
            probabilities(Demand::new(documents.iter(), None, 9)),
            [32.5 / 40.0, 2.5 / 40.0, 0.0]
        );
        assert_eq!(
            probabilities(Demand::new(documents.iter(), Some(1.0), 3)),
            [0.9, 0.5, 0.0]
        );
    }
}
