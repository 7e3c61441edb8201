//! Keeps the best of the bits tried for one order, and tells which others are worth trying.

use bitcard_common::bits::Bits;

use super::{
    choice::Choice,
    index::PlanIndex,
    meter::{COUNT_BUDGET, LeakMeter, Prediction},
};

/// The bits with the least leak among those offered so far.
pub(super) struct Selection<'a> {
    index: &'a PlanIndex,
    meter: LeakMeter<'a>,
    pub(super) best: Option<Choice>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(index: &'a PlanIndex, order: &[u32]) -> Self {
        Self {
            index,
            meter: LeakMeter::new(index, order),
            best: None,
        }
    }

    /// Tells whether the best bits were counted to leak nothing, so that none can beat them.
    pub(super) fn is_leak_free(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| !best.leak.estimate && best.leak.worth.documents == 0.0)
    }

    /// Tells whether bits with this prediction have a fair chance to beat the best so far.
    pub(super) fn is_worth_trying(&self, prediction: Prediction) -> bool {
        let Some(best) = &self.best else { return true };
        if self.is_leak_free() {
            return false;
        }

        if !self.meter.can_count(prediction) {
            // A counted leak gives way to an estimate only for bits that no budget could count.
            let is_never_countable = prediction.count_cost > COUNT_BUDGET;
            return prediction.leak < best.leak.worth && (best.leak.estimate || is_never_countable);
        }

        // Leak varies about as a Poisson count does, so a lucky candidate may come out a few
        // standard deviations below its prediction. Where prices or prefixes make documents unequal
        // it varies more, and any candidate may win.
        if !self.index.catalog.is_uniform() {
            return true;
        }
        let predicted = prediction.leak.documents;
        let margin = 2.5 * predicted.sqrt() + 1.0;
        predicted - margin < best.leak.worth.documents
    }

    /// Measures the bits, and keeps them if they leak less than the best so far.
    pub(super) fn offer(&mut self, bits: Bits, prediction: Prediction) {
        let offered = self.meter.measure(bits, prediction);
        let is_better = match &self.best {
            Some(best) => offered.leak.worth < best.leak.worth,
            None => true,
        };
        if is_better {
            self.best = Some(offered);
        }
    }
}
