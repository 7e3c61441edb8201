//! The steps by which the bits of one card are chosen, and the order in which they are taken.

use bitcard_common::bits::{Bits, Depth};

use super::{
    choice::{Choice, SaltChoice},
    index::PlanIndex,
    meter::{self, LeakMeter, Prediction},
    parity::{self, ParitySolutions},
    selection::Selection,
    union::{self, UnionCandidate},
};
use crate::Worth;

/// How many of the most promising candidates of each encoding are tried.
const SHORTLIST: usize = 8;
/// A union that is predicted to leak fewer documents than this will most likely leak none.
const LIKELY_LEAK_FREE: f64 = 0.1;
/// Parity bits that are predicted to leak this many documents will hardly ever leak none.
const HARDLY_LEAK_FREE: f64 = 3.0;

/// Chooses the bits with the least leak, as [`Issuer::choose`](crate::Issuer::choose) describes.
pub(super) fn choose(
    index: &PlanIndex,
    order: &[u32],
    depth: Option<Depth>,
    salts: SaltChoice,
) -> Choice {
    let mut search = BitSearch::new(index, order, depth, salts);

    match search.strategy() {
        Strategy::UnionsOnly => search.try_unions(SHORTLIST),
        Strategy::UnionsFirst => {
            search.try_unions(SHORTLIST);
            search.try_parity();
        }
        Strategy::ParityFirst => {
            search.try_parity();
            search.try_unions(SHORTLIST / 2);
        }
    }
    if depth.is_none() {
        search.try_papers_card();
    }

    search.finish()
}

/// Which encodings are tried, and which of them has the first claim on the budget for counting.
enum Strategy {
    UnionsOnly,
    UnionsFirst,
    ParityFirst,
}

/// The search for the bits of one order.
struct BitSearch<'a> {
    index: &'a PlanIndex,
    order: &'a [u32],
    fixed_depth: Option<Depth>,
    salts: SaltChoice,
    /// The weight of the priced documents that are not in the order.
    weight_outside: Worth,
    /// The unions that could be built, the most promising first.
    unions: Vec<UnionCandidate>,
    selection: Selection<'a>,
}

impl<'a> BitSearch<'a> {
    /// Starts a search by predicting the leak of the unions.
    fn new(
        index: &'a PlanIndex,
        order: &'a [u32],
        fixed_depth: Option<Depth>,
        salts: SaltChoice,
    ) -> Self {
        Self {
            index,
            order,
            fixed_depth,
            salts,
            weight_outside: index.weight_outside(order),
            unions: union::candidates(index, order, fixed_depth, salts),
            selection: Selection::new(index, order),
        }
    }

    /// Decides from the predictions alone whether to try parity bits, and when.
    fn strategy(&self) -> Strategy {
        let union_leak = self.least_predicted_union_leak();
        let parity_leak = self.weight_outside * parity::least_pass_rate(self.index, self.order);

        let parity_may_win = self.fixed_depth.is_none() && parity_leak < union_leak;
        if !parity_may_win {
            return Strategy::UnionsOnly;
        }

        // With a kept salt, parity bits must leak nothing: `try_parity` says why.
        if self.salts.is_kept() {
            return if parity_leak.documents < HARDLY_LEAK_FREE {
                Strategy::UnionsFirst
            } else {
                Strategy::UnionsOnly
            };
        }

        // Where a union will do, it is quicker to check.
        if union_leak.documents < LIKELY_LEAK_FREE {
            Strategy::UnionsFirst
        } else {
            Strategy::ParityFirst
        }
    }

    /// Builds and measures those of the `count` most promising unions that may win.
    fn try_unions(&mut self, count: usize) {
        for union in self.unions.iter().take(count) {
            if self.selection.is_worth_trying(union.prediction) {
                let bits = self.index.union_bits(self.order, union.depth, union.salt);
                self.selection.offer(bits, union.prediction);
            }
        }
    }

    /// Tries parity bits, unless bits that leak nothing are already found.
    ///
    /// The parity bits of a changed order are unrelated to the customer's last ones even under the
    /// same salt, so their leak would be a fresh set of free documents. A customer who keeps a salt
    /// therefore gets them only where they leak nothing.
    fn try_parity(&mut self) {
        if self.selection.is_leak_free() {
            return;
        }
        if !self.salts.is_kept() {
            self.offer_parity_solutions();
            return;
        }

        let best_union = self.selection.best.clone();
        self.offer_parity_solutions();
        if !self.selection.is_leak_free() {
            self.selection.best = best_union;
        }
    }

    /// Measures one solution of the parity equations after another, while they may win.
    fn offer_parity_solutions(&mut self) {
        let solutions = ParitySolutions::new(self.index, self.order, self.salts);
        for solution in solutions.take(SHORTLIST) {
            let prediction = Prediction {
                leak: self.weight_outside * solution.pass_rate,
                count_cost: meter::count_cost(self.index, &solution.bits),
            };
            // Spans only widen, so no later solution has a better prediction than this one.
            if !self.selection.is_worth_trying(prediction) {
                break;
            }
            self.selection.offer(solution.bits, prediction);
        }
    }

    /// Counts the paper's card, whatever is left of the budget, so that the choice is never worse.
    fn try_papers_card(&mut self) {
        if self.selection.is_leak_free() {
            return;
        }
        // At no cost the bits are always counted, and the predicted leak goes unused.
        let prediction = Prediction {
            leak: self.least_predicted_union_leak(),
            count_cost: 0,
        };
        self.selection.offer(self.papers_card(), prediction);
    }

    /// Returns the best bits that were tried, or the paper's card if none were.
    fn finish(self) -> Choice {
        if let Some(best) = self.selection.best {
            return best;
        }
        let estimate = self.least_predicted_union_leak();
        LeakMeter::measure_once(self.index, self.order, self.papers_card(), estimate)
    }

    fn papers_card(&self) -> Bits {
        let salt = self.salts.first();
        self.index.union_bits(self.order, Depth::ONE, salt)
    }

    fn least_predicted_union_leak(&self) -> Worth {
        match self.unions.first() {
            Some(union) => union.prediction.leak,
            None => self.weight_outside,
        }
    }
}
