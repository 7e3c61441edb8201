//! Solves `expected` and `single`, the objectives that know only each item's probability.
//!
//! With equal prices the answer is exact: rank the items by probability, and cut the ranking into
//! the best [`runs`]. With unequal prices this is a search. It cuts a ranking by probability for
//! each unit of price, compares that with the plan that ignores prices, and polishes the better of
//! the two unless it is already next to the lower bound of the [`relaxation`].

use rand_chacha::ChaCha8Rng;

use super::{
    polish::{Score, Scorer, polish},
    ranking, relaxation,
    task::{Solution, Task},
};
use crate::{
    Cancelled, Objective,
    item::Item,
    runs::{self, Model, RunCosts},
};

/// Up to this many items, the optimum for equal prices is worked out too, as a second start and a
/// second bound.
const MAX_ITEMS_FOR_SECOND_START: usize = 200_000;
/// A plan whose leak exceeds the bound by no more than this share is not polished.
const CLOSE_ENOUGH: f64 = 1e-5;
const POLISH_STEPS_PER_ITEM: usize = 2000;
const MAX_POLISH_STEPS: usize = 8_000_000;

pub(super) fn solve(
    task: Task<'_>,
    model: Model,
    rng: &mut ChaCha8Rng,
) -> Result<Solution, Cancelled> {
    let problem = task.problem;
    if problem.has_equal_weights() {
        return solve_ignoring_prices(task, model, rng);
    }
    let objective = match model {
        Model::Expected => Objective::Expected,
        Model::Single => Objective::Single,
    };

    let ranking = rank_by_rate_per_weight(task, model, rng);
    let mut groups = cut_into_runs(task, model, &ranking)?;
    let mut leak = objective.value(problem, &groups);
    let mut bound = relaxation::bound(task, model)?;

    if problem.len() <= MAX_ITEMS_FOR_SECOND_START {
        let second = solve_ignoring_prices(task, model, rng)?;
        bound = bound.max(second.bound);
        let second_leak = objective.value(problem, &second.groups);
        if second_leak < leak {
            groups = second.groups;
            leak = second_leak;
        }
    }

    if leak > bound * (1.0 + CLOSE_ENOUGH) {
        let steps = (problem.len() * POLISH_STEPS_PER_ITEM).min(MAX_POLISH_STEPS);
        let scorer = ModelScorer::new(task, model, &groups, leak);
        groups = polish(task, scorer, groups, &ranking, steps, rng)?;
    }
    Ok(Solution::bounded(groups, bound))
}

/// Finds the optimum as if every item cost as little as the cheapest. Its leak at that price is a
/// lower bound for the true prices.
pub(super) fn solve_ignoring_prices(
    task: Task<'_>,
    model: Model,
    rng: &mut ChaCha8Rng,
) -> Result<Solution, Cancelled> {
    let problem = task.problem;
    let ranking = ranking::rank(problem, |item| item.probability, rng);
    let unit_items = ranking.iter().map(|&item| Item {
        weight: 1.0,
        ..problem.item(item)
    });
    let costs = RunCosts::new(model, unit_items);
    let segmentation = runs::solve(&costs, task.bits, task.monitor)?;

    let weights = problem.items.iter().map(|item| item.weight);
    let cheapest = weights.fold(f64::INFINITY, f64::min);
    Ok(Solution {
        groups: ranking::cut(&ranking, &segmentation.cuts),
        bound: segmentation.bound * cheapest,
        optimal: segmentation.optimal,
    })
}

/// Ranks the items by their rate for each unit of weight. Were items divisible, the optimum would
/// be made of runs of this ranking.
pub(super) fn rank_by_rate_per_weight(
    task: Task<'_>,
    model: Model,
    rng: &mut ChaCha8Rng,
) -> Vec<u32> {
    ranking::rank(task.problem, |item| rate_per_weight(model, item), rng)
}

fn rate_per_weight(model: Model, item: &Item) -> f64 {
    if item.weight > 0.0 {
        model.rate(item.probability) / item.weight
    } else {
        f64::INFINITY
    }
}

/// Cuts a ranking into good runs, and returns the group of each item.
pub(super) fn cut_into_runs(
    task: Task<'_>,
    model: Model,
    ranking: &[u32],
) -> Result<Vec<u32>, Cancelled> {
    let items = ranking.iter().map(|&item| task.problem.item(item));
    let costs = RunCosts::new(model, items);
    let segmentation = runs::solve(&costs, task.bits, task.monitor)?;
    Ok(ranking::cut(ranking, &segmentation.cuts))
}

/// The weight and the rate of an item, or their sums over a group.
#[derive(Clone, Copy, Default)]
struct WeightAndRate {
    weight: f64,
    rate: f64,
}

/// Follows the expected leak through moves. A move's effect follows at once from the weights and
/// rates of the two groups.
struct ModelScorer {
    model: Model,
    items: Vec<WeightAndRate>,
    groups: Vec<WeightAndRate>,
    leak: f64,
}

impl ModelScorer {
    /// Starts from a plan whose leak is known.
    fn new(task: Task<'_>, model: Model, groups: &[u32], leak: f64) -> Self {
        let mut items = Vec::with_capacity(groups.len());
        let mut sums = vec![WeightAndRate::default(); task.bits];
        for (item, &group) in task.problem.items.iter().zip(groups) {
            let weight = item.weight;
            let rate = model.rate(item.probability);
            items.push(WeightAndRate { weight, rate });
            sums[group as usize].weight += weight;
            sums[group as usize].rate += rate;
        }
        Self {
            model,
            items,
            groups: sums,
            leak,
        }
    }

    /// Changes a group's sums by these amounts. What is paid for is the same in every plan, so the
    /// leak changes by as much as the weight that is opened.
    #[inline]
    fn adjust(&mut self, group: usize, weight_change: f64, rate_change: f64) {
        let before = self.groups[group];
        let after = WeightAndRate {
            weight: before.weight + weight_change,
            rate: (before.rate + rate_change).max(0.0),
        };
        self.leak += self.opened_weight(after) - self.opened_weight(before);
        self.groups[group] = after;
    }

    /// Returns how much of a group's weight an order is expected to open.
    #[inline]
    fn opened_weight(&self, group: WeightAndRate) -> f64 {
        group.weight * self.model.touch_chance(group.rate)
    }
}

impl Scorer for ModelScorer {
    fn move_item(&mut self, item: usize, from: usize, to: usize) {
        let WeightAndRate { weight, rate } = self.items[item];
        self.adjust(from, -weight, -rate);
        self.adjust(to, weight, rate);
    }

    fn score(&self) -> Score {
        Score {
            guide: self.leak,
            value: self.leak,
        }
    }
}
