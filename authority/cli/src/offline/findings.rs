//! What `bitcard evaluate` measured, and the words for it that the terminal and the report share.

use bitcard_common::words::{counted, number};
use bitcard_planner::evaluate::Evaluation;

/// The leak of cards at each width that was tried.
pub(super) struct Findings {
    pub(super) documents: usize,
    /// How many orders the leak was measured on.
    pub(super) orders: usize,
    /// Whether those orders were drawn from the probabilities, for lack of real ones.
    pub(super) simulated: bool,
    /// One evaluation for each width, the narrowest first.
    pub(super) evaluations: Vec<Evaluation>,
    /// The most documents that a card of the recommended width may leak on average.
    pub(super) target_leak: f64,
}

impl Findings {
    /// Returns the evaluation of the smallest width that meets the target.
    pub(super) fn recommended(&self) -> Option<&Evaluation> {
        self.evaluations
            .iter()
            .find(|evaluation| evaluation.leaks.mean_leak <= self.target_leak)
    }

    /// Says which width to use.
    pub(super) fn advice(&self) -> String {
        let target = number(self.target_leak);
        let Some(recommended) = self.recommended() else {
            return format!(
                "No width tried keeps the mean leak at most {target}. \
                 Try wider cards, or sell large orders as prefixes."
            );
        };

        let bits = recommended.bits;
        if recommended.fits_cookie {
            format!(
                "Use {bits} bits: the smallest width tried whose mean leak is at most {target}."
            )
        } else {
            format!(
                "{bits} bits keep the mean leak at most {target}, \
                 but such a card does not fit a cookie."
            )
        }
    }

    /// Says which orders the leak was measured on.
    pub(super) fn method(&self) -> String {
        let orders = counted(self.orders as u64, "order");
        if self.simulated {
            format!(
                "Measured on {orders} drawn from the probabilities, \
                 since too few real ones are known."
            )
        } else {
            format!(
                "Measured on {orders} that the plan did not see: those of every fifth customer."
            )
        }
    }
}
