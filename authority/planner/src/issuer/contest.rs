//! Keeps the best of the bits tried for one order, and counts their leak while that is affordable.

use bitcard_common::bits::Bits;

use super::{Choice, Issuer, Leak};
use crate::Worth;

/// How many documents one card may test while counting leak: a few milliseconds. Past that, leak is estimated.
const COUNT_BUDGET: usize = 600_000;

pub(super) struct Contest<'a> {
    issuer: &'a Issuer,
    paid: Worth,
    /// What would leak if every other document passed, with what is under a prefix counted again for the prefix.
    pub(super) strangers: Worth,
    budget: usize,
    pub(super) best: Option<Choice>,
}

impl<'a> Contest<'a> {
    pub(super) fn new(issuer: &'a Issuer, order: &[u32]) -> Self {
        let paid = issuer.catalog.sum(&issuer.catalog.covered(order));
        Self {
            issuer,
            paid,
            strangers: issuer.strangers(order),
            budget: COUNT_BUDGET,
            best: None,
        }
    }

    /// Whether some bits are known to leak nothing.
    pub(super) fn is_won(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| !best.leak.estimate && best.leak.worth.documents == 0.0)
    }

    /// Whether bits with this estimate could win, if counting them tests `effort` documents.
    pub(super) fn wants(&self, estimate: Worth, effort: usize) -> bool {
        let Some(best) = &self.best else { return true };
        if self.is_won() || effort > self.budget {
            return !self.is_won()
                && estimate < best.leak.worth
                && (best.leak.estimate || effort > COUNT_BUDGET);
        }
        // Leak varies about as a Poisson count does, and more where prices or prefixes make documents unequal.
        let luck = 2.5 * estimate.documents.sqrt() + 1.0;
        !self.issuer.catalog.is_uniform() || estimate.documents - luck < best.leak.worth.documents
    }

    pub(super) fn enter(&mut self, bits: Bits, estimate: Worth, effort: usize) {
        let entry = self.judge(bits, estimate, effort);
        if self
            .best
            .as_ref()
            .is_none_or(|best| entry.leak.worth < best.leak.worth)
        {
            self.best = Some(entry);
        }
    }

    pub(super) fn judge(&mut self, bits: Bits, estimate: Worth, effort: usize) -> Choice {
        let counted = self
            .budget
            .checked_sub(effort)
            .map(|left| self.budget = left)
            .is_some();
        let unpaid = self.issuer.catalog.total().less(self.paid);
        let worth = match counted {
            true => self.issuer.count(&bits, self.paid),
            false => Worth {
                price: estimate.price.min(unpaid.price),
                documents: estimate.documents.min(unpaid.documents),
            },
        };
        Choice {
            bits,
            leak: Leak::of(&self.issuer.catalog, worth, self.paid, !counted),
        }
    }
}
