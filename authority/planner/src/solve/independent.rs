//! `expected` and `single`: exact for equal prices, and otherwise a search that starts from the exact method.

use rand_chacha::ChaCha8Rng;

use super::{
    Solved, Task,
    polish::{Landscape, polish},
    ranking, relaxation,
};
use crate::{
    Cancelled, Objective,
    problem::Item,
    runs::{self, Model, Runs},
};

/// Up to this many items, the optimum for equal prices is worked out too, as a second start and a second bound.
const SECOND_START: usize = 200_000;
const MAX_STEPS: usize = 8_000_000;

pub(super) fn solve(
    task: Task<'_>,
    model: Model,
    rng: &mut ChaCha8Rng,
) -> Result<Solved, Cancelled> {
    let problem = task.problem;
    if problem.has_equal_weights() {
        return ignoring_prices(task, model, rng);
    }
    let objective = if model == Model::Single {
        Objective::Single
    } else {
        Objective::Expected
    };
    let (ranking, mut groups) = by_yield(task, model, rng)?;
    let (mut leak, mut bound) = (
        objective.value(problem, &groups),
        relaxation::bound(task, model)?,
    );
    if problem.len() <= SECOND_START {
        let second = ignoring_prices(task, model, rng)?;
        bound = bound.max(second.bound);
        let second_leak = objective.value(problem, &second.groups);
        if second_leak < leak {
            (groups, leak) = (second.groups, second_leak);
        }
    }
    if leak > bound * (1.0 + 1e-5) {
        let steps = (problem.len() * 2000).min(MAX_STEPS);
        groups = polish(
            task,
            &mut Sums::new(task, model, &groups, leak),
            groups,
            &ranking,
            steps,
            rng,
        )?;
    }
    Ok(Solved {
        groups,
        bound,
        optimal: false,
    })
}

/// The optimum if every item cost as little as the cheapest.
pub(super) fn ignoring_prices(
    task: Task<'_>,
    model: Model,
    rng: &mut ChaCha8Rng,
) -> Result<Solved, Cancelled> {
    let items = &task.problem.items;
    let ranking = ranking::rank(task.problem, |item| item.probability, rng);
    let runs = Runs::new(
        model,
        ranking
            .iter()
            .map(|&item| (1.0, items[item as usize].probability)),
    );
    let solution = runs::solve(&runs, task.bits, task.monitor)?;
    let cheapest = items
        .iter()
        .map(|item| item.weight)
        .fold(f64::INFINITY, f64::min);
    let groups = ranking::cut(&ranking, &solution.cuts);
    Ok(Solved {
        groups,
        bound: solution.bound * cheapest,
        optimal: solution.optimal,
    })
}

/// The items by probability for each unit of price, and good runs of that ranking. Were items divisible, the
/// optimum would be such runs.
pub(super) fn by_yield(
    task: Task<'_>,
    model: Model,
    rng: &mut ChaCha8Rng,
) -> Result<(Vec<u32>, Vec<u32>), Cancelled> {
    let items = &task.problem.items;
    let key = |item: &Item| {
        if item.weight > 0.0 {
            model.rate(item.probability) / item.weight
        } else {
            f64::INFINITY
        }
    };
    let ranking = ranking::rank(task.problem, key, rng);
    let list = ranking
        .iter()
        .map(|&item| items[item as usize])
        .map(|item| (item.weight, item.probability));
    let groups = ranking::cut(
        &ranking,
        &runs::solve(&Runs::new(model, list), task.bits, task.monitor)?.cuts,
    );
    Ok((ranking, groups))
}

/// Each group's weight and rate, from which a move's effect follows at once.
struct Sums {
    model: Model,
    items: Vec<(f64, f64)>,
    groups: Vec<(f64, f64)>,
    leak: f64,
}

impl Sums {
    fn new(task: Task<'_>, model: Model, groups: &[u32], leak: f64) -> Self {
        let items = task
            .problem
            .items
            .iter()
            .map(|item| (item.weight, model.rate(item.probability)))
            .collect();
        let mut sums = Self {
            model,
            items,
            groups: vec![(0.0, 0.0); task.bits],
            leak,
        };
        groups
            .iter()
            .enumerate()
            .for_each(|(item, &group)| sums.add(item, group as usize, 1.0));
        Self { leak, ..sums }
    }

    #[inline]
    fn add(&mut self, item: usize, group: usize, sign: f64) {
        let ((weight, rate), before) = (self.items[item], self.groups[group]);
        let after = (before.0 + sign * weight, (before.1 + sign * rate).max(0.0));
        self.leak +=
            after.0 * self.model.touched(after.1) - before.0 * self.model.touched(before.1);
        self.groups[group] = after;
    }
}

impl Landscape for Sums {
    fn shift(&mut self, item: usize, from: usize, to: usize) {
        self.add(item, from, -1.0);
        self.add(item, to, 1.0);
    }

    fn score(&self) -> (f64, f64) {
        (self.leak, self.leak)
    }
}
