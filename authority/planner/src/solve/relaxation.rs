//! Proves a lower bound on `expected` and `single` for any prices.
//!
//! Charge a penalty λ for each group, and share it among the group's items by their rates. With
//! weights wᵢ and rates rᵢ, a group of rate R then costs Σ (wᵢ·touch_chance(R) + λ·rᵢ/R) over its
//! items, before what they paid is taken off. Letting each item pick its own R can only cost less,
//! and separates the items. So for every λ the sum of their least costs, less λm, is a bound. The
//! best λ is the one at which Σ rᵢ/R, the number of groups that the items use, is m.

use std::f64::consts::E;

use super::task::Task;
use crate::{Cancelled, runs::Model};

/// How many penalties are tried at most.
const MAX_ROUNDS: usize = 16;
const MAX_NEWTON_STEPS: usize = 64;

/// Returns the best bound that a short search for λ finds.
pub(super) fn bound(task: Task<'_>, model: Model) -> Result<f64, Cancelled> {
    let relaxation = Relaxation::new(task, model);
    let bits = task.bits as f64;

    let mut best_bound = 0.0_f64;
    let mut penalty = (relaxation.sum_of_roots() / bits).powi(2);
    let mut too_low = 0.0;
    let mut too_high = f64::INFINITY;
    for round in 0..MAX_ROUNDS {
        task.monitor.check()?;
        let RelaxedPlan { leak, groups } = relaxation.solve(penalty);
        let rounding_margin = 1e-11 * penalty * bits;
        best_bound = best_bound.max(leak + penalty * (groups - bits) - rounding_margin);
        if groups == 0.0 || (groups / bits - 1.0).abs() < 1e-4 {
            break;
        }

        if groups > bits {
            too_low = penalty;
        } else {
            too_high = penalty;
        }
        // The number of groups falls about with the square root of the penalty. Later rounds take
        // bolder steps, and a guess that is already ruled out gives way to bisection.
        let guess = penalty * (groups / bits).powi(2 + round as i32 / 3);
        penalty = if too_low < guess && guess < too_high {
            guess
        } else {
            (too_low * too_high).sqrt()
        };
        if !penalty.is_normal() {
            break;
        }
    }
    Ok(best_bound)
}

/// The problem in which each item picks the rate of its own group.
struct Relaxation {
    model: Model,
    items: Vec<RatedItem>,
    /// The rate of all items together, which no group can exceed.
    total_rate: f64,
}

/// An item with its rate in place of its probability.
#[derive(Clone, Copy)]
struct RatedItem {
    weight: f64,
    rate: f64,
}

/// The optimum of the relaxation under one penalty.
struct RelaxedPlan {
    leak: f64,
    /// How many groups the items use, which need not be a whole number.
    groups: f64,
}

impl Relaxation {
    fn new(task: Task<'_>, model: Model) -> Self {
        let items = task.problem.items.iter().map(|item| RatedItem {
            weight: item.weight,
            rate: model.rate(item.probability),
        });
        let items: Vec<_> = items.collect();
        Self {
            model,
            total_rate: items.iter().map(|item| item.rate).sum(),
            items,
        }
    }

    /// Returns Σ √(weight × rate). While rates are small, (that / m)² is the best penalty.
    fn sum_of_roots(&self) -> f64 {
        self.items
            .iter()
            .map(|item| (item.weight * item.rate).sqrt())
            .sum()
    }

    fn solve(&self, penalty: f64) -> RelaxedPlan {
        let mut leak = 0.0;
        let mut groups = 0.0;
        for &item in &self.items {
            if item.rate > 0.0 {
                let group_rate = self.best_group_rate(item, penalty);
                leak += self.leak(item, group_rate);
                groups += item.rate / group_rate;
            }
        }
        RelaxedPlan { leak, groups }
    }

    /// Returns the rate of the group in which the item costs least. That is either where its cost
    /// first stops falling, or the largest rate of all.
    fn best_group_rate(&self, item: RatedItem, penalty: f64) -> f64 {
        let root = (penalty * item.rate / item.weight).sqrt();
        let local_minimum = turning_point(self.model, root)
            .max(item.rate)
            .min(self.total_rate);
        if self.cost(item, local_minimum, penalty) < self.cost(item, self.total_rate, penalty) {
            local_minimum
        } else {
            self.total_rate
        }
    }

    /// Returns the item's leak in a group of this rate, together with its share of the penalty.
    fn cost(&self, item: RatedItem, group_rate: f64, penalty: f64) -> f64 {
        self.leak(item, group_rate) + penalty * item.rate / group_rate
    }

    fn leak(&self, item: RatedItem, group_rate: f64) -> f64 {
        item.weight * (self.model.touch_chance(group_rate) - self.model.touch_chance(item.rate))
    }
}

/// Returns the least R at which R²·touch_chance′(R) = root², where an item's cost stops falling. It
/// is infinite if the cost never does.
fn turning_point(model: Model, root: f64) -> f64 {
    // An item without weight gives 0 / 0 under no penalty.
    if root.is_nan() {
        return f64::INFINITY;
    }
    if model == Model::Single {
        return root;
    }

    // The equation is R·e^(−R/2) = root, and its left side never exceeds 2/e.
    if root >= 2.0 / E {
        return f64::INFINITY;
    }
    // That side is concave, so Newton's method rises to the solution from below.
    let mut rate = root;
    for _ in 0..MAX_NEWTON_STEPS {
        let step = (root * (rate / 2.0).exp() - rate) / (1.0 - rate / 2.0);
        rate += step;
        if step <= 1e-8 * rate {
            break;
        }
    }
    rate
}
