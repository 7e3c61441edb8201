//! Cuts a sorted list of documents into at most m runs with the least leak.
//!
//! A *run* is a stretch of neighbours in the list, and becomes one group. With equal prices and
//! falling probabilities, some optimal plan is made of runs (the paper's lemma 1 and corollary 3),
//! so the best cut solves `expected` and `single` exactly.
//!
//! The paper finds that cut with a recurrence of O(mn²) steps, which [`reference()`] spells out.
//! The fast solver drops the limit of m runs and charges a penalty for each run instead. The best
//! cut under a penalty takes about linear time to find, and each penalty proves a lower bound. When
//! a penalty yields m runs, or two cuts under one penalty splice into m runs at no loss, the bound
//! is met. The `expected` optimum is not always convex in m, so that can fail. The recurrence is
//! then run in full, with the same fast sweep, if the problem is small enough.

mod cost;
mod layers;
mod model;
mod penalty;
mod reference;
mod segmentation;
mod sweep;

pub(crate) use cost::RunCosts;
pub use model::Model;
pub use reference::reference;
use segmentation::Segmentation;

use crate::{Cancelled, Monitor};

/// Cuts the list into at most `bits` runs, where `bits` is at least 1.
pub(crate) fn solve(
    costs: &RunCosts,
    bits: usize,
    monitor: &Monitor,
) -> Result<Segmentation, Cancelled> {
    if bits >= costs.len() {
        return Ok(Segmentation::exact(costs, (0..=costs.len()).collect()));
    }
    if bits <= 1 {
        return Ok(Segmentation::exact(costs, vec![0, costs.len()]));
    }

    let by_penalty = penalty::solve(costs, bits, monitor)?;
    if by_penalty.optimal || bits.saturating_mul(costs.len()) > layers::MAX_CELLS {
        return Ok(by_penalty);
    }

    let cuts = layers::solve(costs, bits, monitor)?;
    Ok(Segmentation::exact(costs, cuts))
}
