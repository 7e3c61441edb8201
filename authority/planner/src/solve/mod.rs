//! The solvers: each puts the items of a problem into at most m groups, and says what it can prove.

mod history;
mod independent;
mod polish;
mod ranking;
mod relaxation;
mod subsets;
#[cfg(test)]
mod tests;
mod worst_document;
mod worst_order;

use rand_chacha::ChaCha8Rng;

use crate::{Cancelled, Monitor, Objective, Problem, runs::Model};

/// What every solver is given.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) bits: usize,
    pub(crate) monitor: &'a Monitor,
}

/// A group, below m, for each item.
pub(crate) struct Solved {
    pub(crate) groups: Vec<u32>,
    /// Proved.
    pub(crate) bound: f64,
    /// The method is exact for this problem.
    pub(crate) optimal: bool,
}

impl Solved {
    fn exact(groups: Vec<u32>) -> Self {
        Self {
            groups,
            bound: 0.0,
            optimal: true,
        }
    }
}

pub(crate) fn solve(
    task: Task<'_>,
    objective: Objective,
    blend: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<Solved, Cancelled> {
    task.monitor.check()?;
    let items = task.problem.len();
    if task.bits >= items {
        return Ok(Solved::exact((0..items as u32).collect()));
    }
    if task.bits == 1 {
        return Ok(Solved::exact(vec![0; items]));
    }
    let solved = search(task, objective, blend, rng)?;
    // A catalogue this small has too few plans to fit noise, so it is not blended unless that is asked for.
    let blended = objective.needs_orders() && blend.is_some_and(|blend| blend > 0.0);
    if solved.optimal || blended || items > subsets::MAX_ITEMS {
        return Ok(solved);
    }
    match objective {
        Objective::HistoryWorst => history::prove_worst(task, solved),
        _ => subsets::solve(task, objective, rng).map(Solved::exact),
    }
}

/// The method that serves any size. There are more items than bits, and at least two bits.
fn search(
    task: Task<'_>,
    objective: Objective,
    blend: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<Solved, Cancelled> {
    match objective {
        Objective::Expected => independent::solve(task, Model::Expected, rng),
        Objective::Single => independent::solve(task, Model::Single, rng),
        Objective::WorstOrder => worst_order::solve(task, rng),
        Objective::WorstDocument => worst_document::solve(task, rng),
        Objective::History => history::solve_total(task, blend, rng),
        Objective::HistoryWorst => history::solve_worst(task, blend, rng),
    }
}
