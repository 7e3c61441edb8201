//! Cuts a sorted list of documents into at most m runs with the least leak.
//!
//! With equal prices and falling probabilities, some optimal plan is made of runs (the paper's lemma 1 and
//! corollary 3), so this solves `expected` and `single` exactly.
//!
//! [`solve`] charges a price for each run and finds the best cut for any number of runs, in about linear time. Each
//! price proves a lower bound. When a price yields m runs, or two cuts at one price splice into m runs at no loss, the
//! bound is met. The `expected` optimum is not always convex in m, so that can fail; then the recurrence is run in
//! full with the same fast sweep, if the problem is small enough.

mod cost;
mod layers;
mod pricing;
mod reference;
mod sweep;

pub use cost::{Model, Runs};
pub use reference::reference;

use crate::{Cancelled, Monitor};

/// A list cut into runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Solution {
    /// Where each run starts, and then the length of the list.
    pub cuts: Vec<usize>,
    pub leak: f64,
    /// Like `optimal`, this is a proof only for equal weights and falling probabilities.
    pub bound: f64,
    pub optimal: bool,
}

impl Solution {
    fn exact(runs: &Runs, cuts: Vec<usize>) -> Self {
        let leak = runs.leak(&cuts);
        Self {
            cuts,
            leak,
            bound: leak,
            optimal: true,
        }
    }
}

/// The fast solver. `bits` is at least 1.
pub fn solve(runs: &Runs, bits: usize, monitor: &Monitor) -> Result<Solution, Cancelled> {
    if bits >= runs.len() {
        return Ok(Solution::exact(runs, (0..=runs.len()).collect()));
    }
    if bits <= 1 {
        return Ok(Solution::exact(runs, vec![0, runs.len()]));
    }
    let priced = pricing::solve(runs, bits, monitor)?;
    if priced.optimal || bits.saturating_mul(runs.len()) > layers::MAX_CELLS {
        return Ok(priced);
    }
    Ok(Solution::exact(runs, layers::solve(runs, bits, monitor)?))
}
