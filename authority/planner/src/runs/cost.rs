//! Gives the leak of any run of a list in constant time.

use super::model::Model;
use crate::item::Item;

/// Totals from one position to the end of the list. Summing from the rare end keeps small runs
/// precise.
#[derive(Clone, Copy, Debug, Default)]
struct SuffixSums {
    weight: f64,
    rate: f64,
    /// The weight that an order is expected to pay for: Σ weight × probability.
    paid: f64,
}

/// A list of items, prepared for being cut into runs.
#[derive(Clone, Debug)]
pub(crate) struct RunCosts {
    model: Model,
    /// The sums from each position on, the empty ones at the end of the list included.
    sums: Vec<SuffixSums>,
    /// The [`RunCosts::reach`] of each start. The list is empty when reach has no limit.
    reaches: Vec<u32>,
    /// Σ √(weight × probability). Its square over m is close to the least leak.
    pub(super) sum_of_roots: f64,
}

impl RunCosts {
    /// Takes the items in falling order of probability for each unit of weight.
    pub(crate) fn new(
        model: Model,
        items: impl DoubleEndedIterator<Item = Item> + ExactSizeIterator + Clone,
    ) -> Self {
        let mut sums = vec![SuffixSums::default(); items.len() + 1];
        let mut sum_of_roots = 0.0;
        for (position, item) in items.clone().enumerate().rev() {
            let after = sums[position + 1];
            let paid = item.weight * item.probability;
            sums[position] = SuffixSums {
                weight: after.weight + item.weight,
                rate: after.rate + model.rate(item.probability),
                paid: after.paid + paid,
            };
            sum_of_roots += paid.sqrt();
        }

        let reaches = match model {
            Model::Expected => find_reaches(items, &sums),
            Model::Single => Vec::new(),
        };
        Self {
            model,
            sums,
            reaches,
            sum_of_roots,
        }
    }

    /// Returns the number of items.
    pub(super) fn len(&self) -> usize {
        self.sums.len() - 1
    }

    /// Returns the leak of the run from `start` up to `end`: what it opens less what is paid for.
    #[inline]
    pub(super) fn cost(&self, start: usize, end: usize) -> f64 {
        let from_start = &self.sums[start];
        let from_end = &self.sums[end];
        let weight = from_start.weight - from_end.weight;
        let rate = from_start.rate - from_end.rate;
        let paid = from_start.paid - from_end.paid;
        weight * self.model.touch_chance(rate) - paid
    }

    /// Returns the leak of all runs between these cuts. A run of one item leaks exactly nothing,
    /// and no run leaks less, whatever rounding makes of its cost.
    pub(super) fn leak(&self, cuts: &[usize]) -> f64 {
        cuts.windows(2)
            .filter(|run| run[1] - run[0] > 1)
            .map(|run| self.cost(run[0], run[1]).max(0.0))
            .sum()
    }

    /// Returns the last end up to which runs from `start` obey the quadrangle inequality, which
    /// says that making a run longer costs more the earlier the run starts. The reach never falls
    /// as `start` rises.
    #[inline]
    pub(super) fn reach(&self, start: usize) -> usize {
        match self.reaches.get(start) {
            Some(&end) => end as usize,
            None => self.len(),
        }
    }

    /// Returns the expected weight that is not bought, from `start` to the end of the list.
    #[inline]
    pub(super) fn unbought(&self, start: usize) -> f64 {
        self.sums[start].weight - self.sums[start].paid
    }

    /// Returns the scale of the rounding errors in [`RunCosts::cost`].
    pub(super) fn error_scale(&self) -> f64 {
        self.sums[0].paid
    }
}

/// Finds the reach of each start under independent purchases.
///
/// The quadrangle inequality holds for s documents with end probabilities a ≥ b while
/// s ≤ 1/a + 1/b, and so while s ≤ 2/a. Here s is measured in units of the first item's weight.
fn find_reaches(items: impl ExactSizeIterator<Item = Item>, sums: &[SuffixSums]) -> Vec<u32> {
    let item_count = items.len();
    let mut reaches = Vec::with_capacity(item_count);
    let mut end = 0;
    for (start, first) in items.enumerate() {
        end = end.max(start + 1);
        while end < item_count
            && (sums[start].weight - sums[end + 1].weight) * first.probability <= 2.0 * first.weight
        {
            end += 1;
        }
        reaches.push(end as u32);
    }
    reaches
}
