//! The paper's recurrence, one layer for each bit, with the fast sweep in place of its inner loop.

use super::{Runs, sweep::Sweep};
use crate::{Cancelled, Monitor};

/// The largest m × n that is solved this way: 200 MB, and a few seconds.
pub(super) const MAX_CELLS: usize = 50_000_000;

/// The best cut into at most `bits` runs.
pub(super) fn solve(runs: &Runs, bits: usize, monitor: &Monitor) -> Result<Vec<usize>, Cancelled> {
    let mut least: Vec<f64> = (0..=runs.len()).map(|end| runs.cost(0, end)).collect();
    let mut starts: Vec<Vec<u32>> = Vec::new();
    for layer in 1..bits {
        monitor.reach(0.5 + 0.5 * layer as f64 / bits as f64)?;
        let mut sweep = Sweep::new(runs);
        let steps = least[..runs.len()]
            .iter()
            .map(|&base| sweep.step(base))
            .map(|(total, start)| (total, start as u32));
        let (totals, chosen) = std::iter::once((0.0, 0)).chain(steps).unzip();
        least = totals;
        starts.push(chosen);
    }
    let mut cuts = vec![runs.len()];
    for layer in starts.iter().rev() {
        cuts.push(layer[cuts[cuts.len() - 1]] as usize);
    }
    cuts.push(0);
    cuts.dedup();
    cuts.reverse();
    Ok(cuts)
}
