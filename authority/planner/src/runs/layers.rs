//! The paper's recurrence, with the fast sweep in place of its inner loop.
//!
//! There is one layer for each bit. Layer k holds, for each end, the least leak of the list up to
//! there in at most k + 1 runs. It follows from the layer before by choosing where the last run
//! starts, and those choices, read backwards from the end of the list, are the cuts.

use super::{cost::RunCosts, sweep::Sweep};
use crate::{Cancelled, Monitor};

/// The largest m × n that is solved this way. It takes 200 MB and a few seconds.
pub(super) const MAX_CELLS: usize = 50_000_000;

/// Returns the best cuts into at most `bits` runs.
pub(super) fn solve(
    costs: &RunCosts,
    bits: usize,
    monitor: &Monitor,
) -> Result<Vec<usize>, Cancelled> {
    let length = costs.len();
    let mut least_leaks: Vec<f64> = (0..=length).map(|end| costs.cost(0, end)).collect();
    let mut starts_by_layer: Vec<Vec<u32>> = Vec::new();
    for layer in 1..bits {
        monitor.report(0.5 + 0.5 * layer as f64 / bits as f64)?;

        let mut sweep = Sweep::new(costs);
        let mut next_leaks = vec![0.0; length + 1];
        let mut starts = vec![0; length + 1];
        for end in 1..=length {
            let last_run = sweep.step(least_leaks[end - 1]);
            next_leaks[end] = last_run.total;
            starts[end] = last_run.start as u32;
        }
        least_leaks = next_leaks;
        starts_by_layer.push(starts);
    }

    let mut cuts = vec![length];
    let mut end = length;
    for starts in starts_by_layer.iter().rev() {
        end = starts[end] as usize;
        cuts.push(end);
    }
    cuts.push(0);
    // Layers that were not needed leave empty runs at the start of the list.
    cuts.dedup();
    cuts.reverse();
    Ok(cuts)
}
