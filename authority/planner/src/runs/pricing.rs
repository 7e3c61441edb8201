//! Searches for the price of a run at which the best cut has m of them (a Lagrangian relaxation).

use super::{Runs, Solution, sweep::Sweep};
use crate::{Cancelled, Monitor};

/// Passes that may guess the price from the rule that runs fall with its square root.
const GUESSES: usize = 6;
const MAX_PASSES: usize = 64;

/// The best cut at some price.
struct Cut {
    price: f64,
    cuts: Vec<usize>,
    leak: f64,
}

impl Cut {
    fn runs(&self) -> usize {
        self.cuts.len() - 1
    }
}

/// `bits` lies strictly between 1 and the length of the list.
pub(super) fn solve(runs: &Runs, bits: usize, monitor: &Monitor) -> Result<Solution, Cancelled> {
    let mut few = Cut {
        price: f64::INFINITY,
        cuts: vec![0, runs.len()],
        leak: runs.leak(&[0, runs.len()]),
    };
    let mut many = Cut {
        price: 0.0,
        cuts: (0..=runs.len()).collect(),
        leak: 0.0,
    };
    let mut guess = (runs.root_mass / bits as f64).powi(2);
    let (mut bound, mut tolerance) = (0.0, 0.0);
    for pass in 0..MAX_PASSES {
        monitor.reach(0.5 * (1.0 - 0.8_f64.powi(pass as i32)))?;
        let guessing = pass < GUESSES && many.price < guess && guess < few.price;
        // At the slope between the two cuts they tie, and anything that beats them lies between them.
        let price = if guessing {
            guess
        } else {
            (few.leak - many.leak).max(0.0) / (many.runs() - few.runs()) as f64
        };
        let found = best_at(runs, price, monitor)?;
        let count = found.runs();
        let proved = found.leak + price * (count as f64 - bits as f64);
        if proved >= bound {
            (bound, tolerance) = (proved, 1e-12 * (price * bits as f64 + runs.magnitude()));
        }
        guess = price * (count as f64 / bits as f64).powi(2);
        let between = few.runs() < count && count < many.runs();
        if !guessing && !between {
            break;
        }
        if count <= bits {
            few = found
        } else {
            many = found
        }
        if count == bits {
            break;
        }
    }
    let cuts = splice(runs, &few.cuts, &many.cuts, bits);
    let leak = runs.leak(&cuts);
    Ok(Solution {
        cuts,
        leak,
        bound: bound.min(leak),
        optimal: leak - bound <= 1e-10 * leak + tolerance,
    })
}

fn best_at(runs: &Runs, price: f64, monitor: &Monitor) -> Result<Cut, Cancelled> {
    let (mut sweep, mut least) = (Sweep::new(runs), 0.0);
    let mut starts = Vec::with_capacity(runs.len());
    for at in 0..runs.len() {
        if at % (1 << 16) == 0 {
            monitor.check()?;
        }
        let (total, start) = sweep.step(least);
        least = total + price;
        starts.push(start as u32);
    }
    let before = |&end: &usize| end.checked_sub(1).map(|last| starts[last] as usize);
    let mut cuts: Vec<_> = std::iter::successors(Some(runs.len()), before).collect();
    cuts.reverse();
    Ok(Cut {
        price,
        leak: runs.leak(&cuts),
        cuts,
    })
}

/// The best cut into `bits` runs that begins as `many` and ends as `few`.
fn splice(runs: &Runs, few: &[usize], many: &[usize], bits: usize) -> Vec<usize> {
    let extra = bits + 1 - few.len();
    if extra == 0 {
        return few.to_vec();
    }
    let (mut head, mut tail) = (runs.leak(&many[..=extra]), runs.leak(few));
    let mut best = (f64::INFINITY, 0);
    for joint in 0..few.len() - 1 {
        let (from, to) = (many[joint + extra], few[joint + 1]);
        tail -= runs.cost(few[joint], to);
        // The last joint always qualifies, because `many` has more than `bits` runs.
        if from < to && head + runs.cost(from, to) + tail < best.0 {
            best = (head + runs.cost(from, to) + tail, joint);
        }
        head += runs.cost(from, many[joint + extra + 1]);
    }
    [&many[..=best.1 + extra], &few[best.1 + 1..]].concat()
}
