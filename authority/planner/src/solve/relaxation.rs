//! A lower bound on `expected` and `single` for any prices.
//!
//! Charge λ for each group. A group of rate R then costs Σ (wᵢ·touched(R) + λ·rᵢ/R) over its items, before what
//! they paid is taken off. Letting each item pick its own R can only cost less, and separates the items. So for
//! every λ the sum of their least costs, less λm, is a bound; the best λ is the one at which Σ rᵢ/R is m.

use super::Task;
use crate::{Cancelled, runs::Model};

const ROUNDS: usize = 16;

pub(super) fn bound(task: Task<'_>, model: Model) -> Result<f64, Cancelled> {
    let items: Vec<_> = task
        .problem
        .items
        .iter()
        .map(|item| (item.weight, model.rate(item.probability)))
        .collect();
    let total_rate: f64 = items.iter().map(|item| item.1).sum();
    let bits = task.bits as f64;
    let mut price = (items
        .iter()
        .map(|(weight, rate)| (weight * rate).sqrt())
        .sum::<f64>()
        / bits)
        .powi(2);
    let (mut best, mut low, mut high) = (0.0_f64, 0.0, f64::INFINITY);
    for round in 0..ROUNDS {
        task.monitor.check()?;
        let (mut leak, mut groups) = (0.0, 0.0);
        for &(weight, rate) in items.iter().filter(|item| item.1 > 0.0) {
            let leaked = |group: f64| weight * (model.touched(group) - model.touched(rate));
            let cost = |group: f64| leaked(group) + price * rate / group;
            let turn = turning_point(model, (price * rate / weight).sqrt())
                .max(rate)
                .min(total_rate);
            let group = if cost(turn) < cost(total_rate) {
                turn
            } else {
                total_rate
            };
            leak += leaked(group);
            groups += rate / group;
        }
        // The margin covers rounding in the sums.
        best = best.max(leak + price * (groups - bits) - 1e-11 * price * bits);
        if groups == 0.0 || (groups / bits - 1.0).abs() < 1e-4 {
            break;
        }
        if groups > bits {
            low = price
        } else {
            high = price
        }
        let guess = price * (groups / bits).powi(2 + round as i32 / 3);
        price = if low < guess && guess < high {
            guess
        } else {
            (low * high).sqrt()
        };
        if !price.is_normal() {
            break;
        }
    }
    Ok(best)
}

/// The least R at which R²·touched′(R) = root², where an item's cost stops falling. Infinite if it never does.
fn turning_point(model: Model, root: f64) -> f64 {
    if model == Model::Single {
        return if root.is_nan() { f64::INFINITY } else { root };
    }
    if root.is_nan() || root >= 2.0 / std::f64::consts::E {
        return f64::INFINITY;
    }
    // Newton's method on the concave R·e^(−R/2) rises to the root from below.
    let mut rate = root;
    for _ in 0..64 {
        let step = (root * (rate / 2.0).exp() - rate) / (1.0 - rate / 2.0);
        rate += step;
        if step <= 1e-8 * rate {
            break;
        }
    }
    rate
}
