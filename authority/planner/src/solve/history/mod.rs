//! `history` and `history-worst`: local search over known orders. Both are NP-hard (paper, section 5.3).

mod bound;
mod sweeps;
mod table;

use rand_chacha::ChaCha8Rng;
pub(super) use table::prove_worst;

use self::{sweeps::Sweeps, table::Table};
use super::{Solved, Task, independent, polish::polish};
use crate::{Cancelled, Objective, runs::Model};

/// With thousands of orders, 0 does only about 1% better on held-out customers. With few, it would fit their noise.
const USUAL_BLEND: f64 = 0.25;
/// How many entries all sweeps together may visit, unless that leaves fewer than `MIN_SWEEPS`.
const EFFORT: usize = 3_000_000_000;
const MIN_SWEEPS: usize = 3;
const MAX_SWEEPS: usize = 40;
/// Small problems are searched from several starts, within this effort.
const RESTART_EFFORT: usize = 100_000_000;
const MAX_STARTS: usize = 24;
/// How much a group's cost is blurred in the first sweep. It falls to nothing.
const NOISE: f64 = 0.3;

pub(super) fn solve_total(
    task: Task<'_>,
    blend: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<Solved, Cancelled> {
    let (_, start) = independent::by_yield(task, Model::Expected, rng)?;
    let mut search = Sweeps::new(task, start, blend.unwrap_or(USUAL_BLEND));
    let sweeps = (EFFORT / search.effort()).clamp(MIN_SWEEPS, MAX_SWEEPS);
    let starts = (RESTART_EFFORT / (sweeps * search.effort())).clamp(1, MAX_STARTS);
    let mut best = (search.cost(), search.groups().to_vec());
    for start in 0..starts {
        if start > 0 {
            search.scatter(rng);
        }
        for sweep in 0..sweeps {
            task.monitor
                .reach(0.5 + 0.45 * (start * sweeps + sweep) as f64 / (starts * sweeps) as f64)?;
            search.sweep(
                NOISE * (1.0 - (sweep + 1) as f64 / (0.85 * sweeps as f64)).max(0.0),
                rng,
            )?;
        }
        if search.cost() < best.0 {
            best = (search.cost(), search.groups().to_vec());
        }
    }
    Ok(Solved {
        bound: bound::total(task, &best.1)?,
        groups: best.1,
        optimal: false,
    })
}

/// Minimises a weighted total, and shifts the weight to whoever leaks most.
pub(super) fn solve_worst(
    task: Task<'_>,
    blend: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<Solved, Cancelled> {
    let problem = task.problem;
    let (ranking, start) = independent::by_yield(task, Model::Expected, rng)?;
    let mut best = (
        Objective::HistoryWorst.value(problem, &start),
        start.clone(),
    );
    let mut search = Sweeps::new(task, start, blend.unwrap_or(0.0));
    let sweeps = (EFFORT / search.effort()).clamp(2 * MIN_SWEEPS, 2 * MAX_SWEEPS);
    for sweep in 0..sweeps {
        let done = sweep as f64 / sweeps as f64;
        task.monitor.reach(0.5 + 0.45 * done)?;
        search.sweep(NOISE * (0.5 - done).max(0.0), rng)?;
        let worst = search.stress_the_worst(2.0 * (1.05 - done));
        if worst < best.0 {
            best = (worst, search.groups().to_vec());
        }
    }
    let mut groups = best.1;
    if let Some(steps) =
        Table::affordable_steps(task).filter(|_| best.0 > 0.0 && blend.unwrap_or(0.0) == 0.0)
    {
        groups = polish(
            task,
            &mut Table::new(task, &groups),
            groups,
            &ranking,
            steps,
            rng,
        )?;
    }
    let buyers = problem
        .orders
        .iter()
        .filter(|order| !order.is_empty())
        .count();
    Ok(Solved {
        bound: bound::total(task, &groups)? / buyers as f64,
        groups,
        optimal: false,
    })
}
