//! Measures the leak of a card's bits: by counting while that is affordable, and else by estimate.

use bitcard_common::bits::{Bits, Depth, Encoding};

use super::{
    choice::{Choice, Leak},
    index::PlanIndex,
    scan,
};
use crate::Worth;

/// How many tests of documents one card may spend on counting leak. They take a few milliseconds.
pub(super) const COUNT_BUDGET: usize = 600_000;
/// Testing a document against parity bits costs as much as this many tests against a union.
const PARITY_TEST_COST: usize = 2;

/// What is known of some bits before their leak is counted.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prediction {
    /// The leak to expect.
    pub(super) leak: Worth,
    /// How much of the budget counting the leak would take.
    pub(super) count_cost: usize,
}

/// Measures the candidates for one order, which share one budget for counting.
pub(super) struct LeakMeter<'a> {
    index: &'a PlanIndex,
    /// The worth of all that the order covers.
    paid: Worth,
    budget_left: usize,
}

impl<'a> LeakMeter<'a> {
    pub(super) fn new(index: &'a PlanIndex, order: &[u32]) -> Self {
        Self {
            index,
            paid: index.catalog.sum(&index.catalog.covered(order)),
            budget_left: COUNT_BUDGET,
        }
    }

    /// Measures bits that have the whole budget to themselves. Their leak is taken to be `estimate`
    /// if even that is not enough.
    pub(super) fn measure_once(
        index: &'a PlanIndex,
        order: &[u32],
        bits: Bits,
        estimate: Worth,
    ) -> Choice {
        let prediction = Prediction {
            leak: estimate,
            count_cost: count_cost(index, &bits),
        };
        Self::new(index, order).measure(bits, prediction)
    }

    /// Tells whether the budget still allows these bits to be counted.
    pub(super) fn can_count(&self, prediction: Prediction) -> bool {
        prediction.count_cost <= self.budget_left
    }

    /// Counts the leak of the bits if the budget allows, and otherwise goes by the prediction.
    pub(super) fn measure(&mut self, bits: Bits, prediction: Prediction) -> Choice {
        let catalog = &self.index.catalog;
        let leak = if self.can_count(prediction) {
            self.budget_left -= prediction.count_cost;
            let worth = self.count_opened(&bits).less(self.paid);
            Leak::counted(catalog, worth, self.paid)
        } else {
            Leak::estimated(catalog, self.capped_at_unpaid(prediction.leak), self.paid)
        };
        Choice { bits, leak }
    }

    /// Returns the worth of all that the bits open, paid or not.
    fn count_opened(&self, bits: &Bits) -> Worth {
        let index = self.index;
        // The paper's card opens whole groups, and without prefixes their weights do not overlap.
        if bits.encoding() == Encoding::Union(Depth::ONE) && index.catalog.is_flat() {
            return scan::set_bits(bits)
                .map(|bit| index.group_weights[bit])
                .sum();
        }
        let passing = scan::passing_documents(index, bits);
        index.catalog.worth_covered(&passing)
    }

    /// Limits an estimate to what can leak at all. It may be more, because it counts a document
    /// again for each prefix above it.
    fn capped_at_unpaid(&self, estimate: Worth) -> Worth {
        let unpaid = self.index.catalog.total().less(self.paid);
        Worth {
            price: estimate.price.min(unpaid.price),
            documents: estimate.documents.min(unpaid.documents),
        }
    }
}

/// Returns how much of the budget it takes to count the leak of these bits.
pub(super) fn count_cost(index: &PlanIndex, bits: &Bits) -> usize {
    match bits.encoding() {
        // The paper's card needs no hashing, and is always counted.
        Encoding::Union(Depth::ONE) => 0,
        // Only the documents whose bit in the plan is set can pass a union.
        Encoding::Union(_) => scan::set_bits(bits)
            .map(|bit| index.groups.get(bit).len())
            .sum(),
        Encoding::Parity(_) => PARITY_TEST_COST * index.groups.members().len(),
    }
}
