//! Searches for the penalty on each run under which the best cut has m runs. This is a Lagrangian
//! relaxation.
//!
//! The higher the penalty, the fewer runs the best cut has. The search keeps one cut with too few
//! runs and one with too many, tries a penalty between theirs, and lets the result replace one of
//! them. If no penalty gives exactly m runs, the two cuts are spliced into one that has.

use super::{cost::RunCosts, segmentation::Segmentation, sweep::Sweep};
use crate::{Cancelled, Monitor};

/// How many rounds may guess the penalty, by the rule that the number of runs falls with its square
/// root.
const GUESSING_ROUNDS: usize = 6;
const MAX_ROUNDS: usize = 64;
/// A sweep looks for a cancellation once in this many items.
const CHECK_INTERVAL: usize = 1 << 16;

/// The best cut under some penalty.
struct PenalisedCut {
    penalty: f64,
    cuts: Vec<usize>,
    /// The leak of the runs, without their penalties.
    leak: f64,
}

impl PenalisedCut {
    /// Returns the best cut under an infinite penalty.
    fn one_run(costs: &RunCosts) -> Self {
        let cuts = vec![0, costs.len()];
        Self {
            penalty: f64::INFINITY,
            leak: costs.leak(&cuts),
            cuts,
        }
    }

    /// Returns the best cut under no penalty.
    fn one_run_per_item(costs: &RunCosts) -> Self {
        Self {
            penalty: 0.0,
            cuts: (0..=costs.len()).collect(),
            leak: 0.0,
        }
    }

    /// Finds the cut, into any number of runs, with the least sum of leak and penalties.
    fn find(costs: &RunCosts, penalty: f64, monitor: &Monitor) -> Result<Self, Cancelled> {
        let mut sweep = Sweep::new(costs);
        let mut least_total = 0.0;
        // For each item, where its run starts in the best cut of the list up to that item.
        let mut starts = Vec::with_capacity(costs.len());
        for position in 0..costs.len() {
            if position % CHECK_INTERVAL == 0 {
                monitor.check()?;
            }
            let last_run = sweep.step(least_total);
            least_total = last_run.total + penalty;
            starts.push(last_run.start as u32);
        }

        let mut end = costs.len();
        let mut cuts = vec![end];
        while end > 0 {
            end = starts[end - 1] as usize;
            cuts.push(end);
        }
        cuts.reverse();

        Ok(Self {
            penalty,
            leak: costs.leak(&cuts),
            cuts,
        })
    }

    fn run_count(&self) -> usize {
        self.cuts.len() - 1
    }

    /// Returns what this cut proves of any cut into `bits` runs: with its penalties, that one can
    /// cost no less than this one.
    fn bound(&self, costs: &RunCosts, bits: usize) -> LowerBound {
        LowerBound {
            leak: self.leak + self.penalty * (self.run_count() as f64 - bits as f64),
            tolerance: 1e-12 * (self.penalty * bits as f64 + costs.error_scale()),
        }
    }
}

/// A leak that no cut into m runs can go below.
#[derive(Default)]
struct LowerBound {
    leak: f64,
    /// How far rounding may have moved the bound.
    tolerance: f64,
}

/// Cuts the list into `bits` runs. `bits` lies strictly between 1 and the length of the list.
pub(super) fn solve(
    costs: &RunCosts,
    bits: usize,
    monitor: &Monitor,
) -> Result<Segmentation, Cancelled> {
    let mut few = PenalisedCut::one_run(costs);
    let mut many = PenalisedCut::one_run_per_item(costs);
    let mut guess = (costs.sum_of_roots / bits as f64).powi(2);
    let mut best_bound = LowerBound::default();

    for round in 0..MAX_ROUNDS {
        monitor.report(0.5 * (1.0 - 0.8_f64.powi(round as i32)))?;
        let is_guessing = round < GUESSING_ROUNDS && many.penalty < guess && guess < few.penalty;
        let penalty = if is_guessing {
            guess
        } else {
            tying_penalty(&few, &many)
        };

        let cut = PenalisedCut::find(costs, penalty, monitor)?;
        let bound = cut.bound(costs, bits);
        if bound.leak >= best_bound.leak {
            best_bound = bound;
        }

        let run_count = cut.run_count();
        let is_between = few.run_count() < run_count && run_count < many.run_count();
        if !is_guessing && !is_between {
            break;
        }
        if run_count <= bits {
            few = cut;
        } else {
            many = cut;
        }
        if run_count == bits {
            break;
        }
        guess = penalty * (run_count as f64 / bits as f64).powi(2);
    }

    let cuts = splice(costs, &few.cuts, &many.cuts, bits);
    let leak = costs.leak(&cuts);
    Ok(Segmentation {
        cuts,
        bound: best_bound.leak.min(leak),
        optimal: leak - best_bound.leak <= 1e-10 * leak + best_bound.tolerance,
    })
}

/// Returns the penalty under which two cuts cost the same. Any cut that beats them there has a
/// number of runs between theirs, so when none is found the search is over.
fn tying_penalty(few: &PenalisedCut, many: &PenalisedCut) -> f64 {
    (few.leak - many.leak).max(0.0) / (many.run_count() - few.run_count()) as f64
}

/// Returns the best cuts into `bits` runs that begin as `many` does and end as `few` does, with one
/// run that joins the two.
fn splice(costs: &RunCosts, few: &[usize], many: &[usize], bits: usize) -> Vec<usize> {
    let missing_runs = bits + 1 - few.len();
    if missing_runs == 0 {
        return few.to_vec();
    }

    // The joining run takes the place of run number `joint` of `few`. The head is the runs of
    // `many` before it, and the tail the runs of `few` after it.
    let mut head_leak = costs.leak(&many[..=missing_runs]);
    let mut tail_leak = costs.leak(few);
    let mut best_joint = 0;
    let mut best_leak = f64::INFINITY;
    for joint in 0..few.len() - 1 {
        let start = many[joint + missing_runs];
        let end = few[joint + 1];
        tail_leak -= costs.cost(few[joint], end);

        // The last joint always qualifies, because `many` has more than `bits` runs.
        if start < end {
            let leak = head_leak + costs.cost(start, end) + tail_leak;
            if leak < best_leak {
                best_joint = joint;
                best_leak = leak;
            }
        }
        head_leak += costs.cost(start, many[joint + missing_runs + 1]);
    }

    let head = &many[..=best_joint + missing_runs];
    let tail = &few[best_joint + 1..];
    [head, tail].concat()
}
