//! The solvers. Each puts the items of a problem into at most m groups, and says what it can prove.
//!
//! Every objective has a method that serves any size: [`independent`] for `expected` and `single`,
//! [`worst_order`], [`worst_document`], and [`history`] for the two that use known orders. Where
//! that method cannot prove its plan optimal and the problem is tiny, an exhaustive one follows.

mod history;
mod independent;
mod packing;
mod polish;
mod ranking;
mod relaxation;
mod subsets;
mod task;
#[cfg(test)]
mod tests;
mod worst_document;
mod worst_order;

use rand_chacha::ChaCha8Rng;

use self::task::Solution;
pub(crate) use self::task::Task;
use crate::{Cancelled, Objective, runs::Model};

/// Finds groups that keep the objective low. `blend` is as in
/// [`PlanSettings`](crate::PlanSettings).
pub(crate) fn solve(
    task: Task<'_>,
    objective: Objective,
    blend: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<Solution, Cancelled> {
    task.monitor.check()?;
    let item_count = task.problem.len();
    if task.bits >= item_count {
        return Ok(Solution::exact((0..item_count as u32).collect()));
    }
    if task.bits == 1 {
        return Ok(Solution::exact(vec![0; item_count]));
    }

    let solution = solve_any_size(task, objective, blend, rng)?;

    // The exhaustive methods do not blend. A catalogue that is small enough for them has too few
    // plans to fit noise, so they are passed over only when a blend was asked for.
    let is_blend_asked = objective.needs_orders() && blend.is_some_and(|blend| blend > 0.0);
    if solution.optimal || is_blend_asked || item_count > subsets::MAX_ITEMS {
        return Ok(solution);
    }
    match objective {
        Objective::HistoryWorst => history::prove_worst(task, solution),
        _ => subsets::solve(task, objective, rng).map(Solution::exact),
    }
}

/// Runs the objective's method for problems of any size. There are more items than bits, and at
/// least two bits.
fn solve_any_size(
    task: Task<'_>,
    objective: Objective,
    blend: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<Solution, Cancelled> {
    match objective {
        Objective::Expected => independent::solve(task, Model::Expected, rng),
        Objective::Single => independent::solve(task, Model::Single, rng),
        Objective::WorstOrder => worst_order::solve(task, rng),
        Objective::WorstDocument => worst_document::solve(task, rng),
        Objective::History => history::solve_total(task, blend, rng),
        Objective::HistoryWorst => history::solve_worst(task, blend, rng),
    }
}
