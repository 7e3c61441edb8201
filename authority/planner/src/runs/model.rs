//! The two models of how customers buy, and the expected leak of a group under each.
//!
//! Both are put in terms of a *rate*: a number for each document that adds up over a group, and
//! from whose sum follows the chance that an order touches the group.

use crate::{floats, item::Item};

/// Stands in for the infinite rate of p = 1. What it neglects, e⁻⁴⁰, is below the precision of an
/// `f64`.
const CERTAIN_RATE: f64 = 40.0;
/// Below this rate, seven terms of the series for 1 − e^(−rate) are exact to the last place.
const SERIES_LIMIT: f64 = 1.0 / 64.0;

/// How customers are taken to buy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// Each document is bought independently of the others: the paper's equation 1.
    Expected,
    /// An order is one document: the paper's equation 3.
    Single,
}

impl Model {
    /// Returns what a document adds to its group's rate. For independent purchases that is
    /// −ln(1 − p): rates add where chances would multiply, and do not underflow.
    #[inline]
    pub(crate) fn rate(self, probability: f64) -> f64 {
        match self {
            Self::Expected => (-(-probability).ln_1p()).min(CERTAIN_RATE),
            Self::Single => probability,
        }
    }

    /// Returns the chance that an order touches a group of this rate.
    #[inline]
    pub(crate) fn touch_chance(self, rate: f64) -> f64 {
        match self {
            Self::Single => rate,
            // The series is several times faster than the library call.
            Self::Expected if rate < SERIES_LIMIT => {
                let tail = 1.0 / 24.0
                    - rate * (1.0 / 120.0 - rate * (1.0 / 720.0 - rate * (1.0 / 5040.0)));
                rate * (1.0 - rate * (0.5 - rate * (1.0 / 6.0 - rate * tail)))
            }
            Self::Expected => -(-rate).exp_m1(),
        }
    }

    /// Returns the expected leak of one group.
    ///
    /// An item leaks when it is not bought and another one of its group is. Summing that over the
    /// items is precise, where taking what is paid from what is opened would cancel digits.
    pub(crate) fn leak(self, group: impl Iterator<Item = Item> + Clone) -> f64 {
        let group_rate: f64 = group.clone().map(|item| self.rate(item.probability)).sum();
        floats::sum(group.map(|item| self.item_leak(item, group_rate)))
    }

    fn item_leak(self, item: Item, group_rate: f64) -> f64 {
        let unbought_chance = match self {
            Self::Expected => 1.0 - item.probability,
            // An order of another document cannot hold this one too.
            Self::Single => 1.0,
        };
        let others_rate = (group_rate - self.rate(item.probability)).max(0.0);
        item.weight * unbought_chance * self.touch_chance(others_rate)
    }
}
