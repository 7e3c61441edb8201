//! Finds the cheapest bit for a document that joins a finished plan.

use serde::{Deserialize, Serialize};

use crate::{Demand, Document};

/// How many groups one call of [`Loads::place`] may weigh, over all its documents.
const EFFORT: usize = 100_000_000;

/// What a plan assumed, and so what is assumed of a document that comes after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Prior {
    pub(crate) demand: Demand,
    pub(crate) price: f64,
}

impl Prior {
    /// The weight and probability of a document of which nothing is known.
    pub(crate) fn usual(&self) -> (f64, f64) {
        (self.price, self.demand.probability(&Document::default(), 0))
    }
}

/// For each bit, the weight of its group and the chance that an order leaves it clear.
///
/// Only sums and products are used, so every machine places a document alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Loads {
    groups: Vec<(f64, f64)>,
    prior: Prior,
}

impl Loads {
    pub(crate) fn new(bits: usize, prior: Prior) -> Self {
        Self {
            groups: vec![(0.0, 1.0); bits.max(1)],
            prior,
        }
    }

    /// The weight and probability to place a document with. A prefix is given its `weight`.
    pub fn load_of(&self, document: &Document, weight: Option<f64>) -> (f64, f64) {
        (
            weight.or(document.price).unwrap_or(self.prior.price),
            self.prior.demand.probability(document, 0),
        )
    }

    pub(crate) fn add(&mut self, bit: u32, weight: f64, probability: f64) {
        if let Some((total, clear)) = self.groups.get_mut(bit as usize) {
            *total += weight;
            *clear *= 1.0 - probability;
        }
    }

    /// Gives each pair of weight and probability the bit where it adds the least expected leak.
    ///
    /// In a batch too large to weigh every bit for every document, each weighs a window of them that moves on.
    pub fn place(&mut self, documents: &[(f64, f64)]) -> Vec<u32> {
        let bits = self.groups.len();
        let window = (EFFORT / documents.len().max(1)).max(16).min(bits);
        let mut start = 0;
        let place = |&(weight, probability): &(f64, f64)| {
            let added = |&(total, clear): &(f64, f64)| {
                total * clear * probability + weight * (1.0 - clear * (1.0 - probability))
            };
            let mut best = (f64::INFINITY, start);
            for bit in (start..bits).chain(0..start).take(window) {
                let cost = added(&self.groups[bit]);
                if cost < best.0 {
                    best = (cost, bit);
                }
            }
            start = (start + window) % bits;
            self.add(best.1 as u32, weight, probability);
            best.1 as u32
        };
        documents.iter().map(place).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_document_goes_where_it_adds_the_least_leak() {
        let mut loads = Loads::new(3, Prior::default());
        loads.add(0, 1.0, 0.5);
        loads.add(1, 100.0, 0.001);
        // The empty bit is free. Then a popular document avoids the heavy group, and a rare one the popular ones.
        assert_eq!(
            loads.place(&[(1.0, 0.9), (1.0, 0.4), (1.0, 0.0001)]),
            [2, 0, 1]
        );
    }
}
