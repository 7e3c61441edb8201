//! Finds the cheapest bit for a document that joins a finished plan.

use serde::{Deserialize, Serialize};
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

use crate::{Demand, Document, item::Item};

/// How many groups one call of [`Loads::place`] may try, over all its documents.
const PLACEMENT_BUDGET: usize = 100_000_000;
/// How many groups are tried for a document even when the budget allows fewer.
const MIN_WINDOW: usize = 16;

/// What a plan assumed, and so what is assumed of a document that comes after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Prior {
    pub(crate) demand: Demand,
    /// What a document without a price counts for.
    pub(crate) price: f64,
}

/// What placing a document needs to know of one group. It is stored as a pair.
#[derive(Clone, Copy, Debug, PartialEq, Serialize_tuple, Deserialize_tuple)]
struct GroupLoad {
    weight: f64,
    /// The chance that an order holds none of the group's documents.
    untouched: f64,
}

impl GroupLoad {
    const EMPTY: Self = Self {
        weight: 0.0,
        untouched: 1.0,
    };

    /// Returns how much more weight an order is expected to open once the item joins the group.
    /// The group opens in the orders that touch it through the item alone, and the item opens
    /// whenever the larger group is touched.
    fn cost_of_adding(self, item: Item) -> f64 {
        let group_opened = self.weight * self.untouched * item.probability;
        let item_opened = item.weight * (1.0 - self.untouched * (1.0 - item.probability));
        group_opened + item_opened
    }
}

/// Holds, for each bit, the weight of its group and the chance that an order leaves it clear.
///
/// Only sums and products are used, so every machine places a document alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Loads {
    groups: Vec<GroupLoad>,
    prior: Prior,
}

impl Loads {
    /// Makes the loads of `bits` empty groups.
    pub(crate) fn new(bits: usize, prior: Prior) -> Self {
        Self {
            groups: vec![GroupLoad::EMPTY; bits.max(1)],
            prior,
        }
    }

    /// Returns the item to [`place`](Self::place) for a document. For a prefix the caller gives the
    /// `weight`, which depends on what is under it.
    pub fn item_for(&self, document: &Document, weight: Option<f64>) -> Item {
        let weight = weight.or(document.price).unwrap_or(self.prior.price);
        let probability = self.prior.demand.probability(document, 0);
        Item::new(weight, probability)
    }

    /// Records that the item has this bit.
    pub(crate) fn add(&mut self, bit: u32, item: Item) {
        if let Some(group) = self.groups.get_mut(bit as usize) {
            group.weight += item.weight;
            group.untouched *= 1.0 - item.probability;
        }
    }

    /// Gives each item the bit where it adds the least expected leak.
    ///
    /// In a batch too large to try every bit for every document, each document tries a window of
    /// the bits, and the next document the window after that.
    pub fn place(&mut self, items: &[Item]) -> Vec<u32> {
        let width = self.groups.len();
        let affordable = PLACEMENT_BUDGET / items.len().max(1);
        let window = affordable.max(MIN_WINDOW).min(width);

        let mut bits = Vec::with_capacity(items.len());
        let mut window_start = 0;
        for &item in items {
            let bit = self.cheapest_bit(item, window_start, window);
            self.add(bit, item);
            bits.push(bit);
            window_start = (window_start + window) % width;
        }
        bits
    }

    /// Finds the best bit for the item among the `window` bits from `start` on, wrapping around.
    fn cheapest_bit(&self, item: Item, start: usize, window: usize) -> u32 {
        let mut best_bit = start;
        let mut best_cost = f64::INFINITY;
        for bit in (start..self.groups.len()).chain(0..start).take(window) {
            let cost = self.groups[bit].cost_of_adding(item);
            if cost < best_cost {
                best_bit = bit;
                best_cost = cost;
            }
        }
        best_bit as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_document_goes_where_it_adds_the_least_leak() {
        let mut loads = Loads::new(3, Prior::default());
        loads.add(0, Item::new(1.0, 0.5));
        loads.add(1, Item::new(100.0, 0.001));

        // The empty bit is free. Then a popular document avoids the heavy group, and a rare one
        // avoids the popular groups.
        let items = [0.9, 0.4, 0.0001].map(|probability| Item::new(1.0, probability));
        let bits = loads.place(&items);
        assert_eq!(bits, [2, 0, 1]);
    }
}
