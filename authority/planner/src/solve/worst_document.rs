//! Solves `worst-document`: no group's weight, less that of its cheapest member, may be large.
//!
//! With equal prices, groups of equal size are optimal. Otherwise the problem is much like bin
//! packing. The solver searches for the lowest limit on a group's leak under which a greedy
//! [`packing`] fits all items into m groups, and polishes that packing unless it meets the lower
//! bound.

use rand_chacha::ChaCha8Rng;

use super::{
    packing,
    polish::{Score, Scorer, polish},
    ranking,
    task::{Solution, Task},
};
use crate::{Cancelled, Objective, objective::sum_without_cheapest};

/// How many items all packings together may place, unless that leaves fewer than `MIN_PACKINGS`.
const PACKING_BUDGET: usize = 40_000_000;
const MIN_PACKINGS: usize = 6;
const MAX_PACKINGS: usize = 40;
/// How many groups and members of groups the polish may visit.
const POLISH_BUDGET: usize = 100_000_000;
/// A polish that cannot afford more than this many steps for each item is not started.
const MIN_POLISH_STEPS_PER_ITEM: usize = 20;
const MAX_POLISH_STEPS_PER_ITEM: usize = 4000;

pub(super) fn solve(task: Task<'_>, rng: &mut ChaCha8Rng) -> Result<Solution, Cancelled> {
    let problem = task.problem;
    if problem.has_equal_weights() {
        return Ok(Solution::exact(equal_groups(task, rng)));
    }

    let ranking = ranking::rank(problem, |item| item.weight, rng);
    let weights: Vec<_> = ranking
        .iter()
        .map(|&item| problem.item(item).weight)
        .collect();
    let bound = lower_bound(&weights, task.bits);
    let PackedPlan { mut groups, leak } = tightest_packing(task, &ranking, &weights, bound)?;

    // A step scores every group, and weighs two groups again for each item that it moves.
    let step_cost = task.bits + 4 * problem.len() / task.bits;
    let steps = (POLISH_BUDGET / step_cost).min(problem.len() * MAX_POLISH_STEPS_PER_ITEM);
    if leak > bound && steps > MIN_POLISH_STEPS_PER_ITEM * problem.len() {
        let scorer = WorstGroupScorer::new(task, &groups);
        groups = polish(task, scorer, groups, &ranking, steps, rng)?;
    }
    Ok(Solution::bounded(groups, bound))
}

/// Makes groups of equal size. Any would do, but those of like popularity leak least on average.
fn equal_groups(task: Task<'_>, rng: &mut ChaCha8Rng) -> Vec<u32> {
    let ranking = ranking::rank(task.problem, |item| item.probability, rng);
    let cuts: Vec<_> = (0..=task.bits)
        .map(|group| group * ranking.len() / task.bits)
        .collect();
    ranking::cut(&ranking, &cuts)
}

/// Returns a leak that some group must reach. The weights fall, and there are more of them than
/// bits.
fn lower_bound(weights: &[f64], bits: usize) -> f64 {
    // All groups together leak at least what theorem 5 says. If the dearest few items are alone,
    // the other groups share that total, and the next item has company.
    let least_total = sum_without_cheapest(weights[bits - 1..].iter().copied());
    let mut bound = (0..bits)
        .map(|alone| weights[alone].max(least_total / (bits - alone) as f64))
        .fold(f64::INFINITY, f64::min);

    // Of the k·m + 1 dearest items, some group has k + 1, and leaks all but the cheapest of them.
    let largest_k = ((weights.len() - 1) / bits).min(64);
    for k in 1..=largest_k {
        let crowded_leak = weights[k * bits - k..k * bits].iter().sum();
        bound = bound.max(crowded_leak);
    }
    bound
}

/// The group of each item, and the leak of the worst group.
struct PackedPlan {
    groups: Vec<u32>,
    leak: f64,
}

/// Searches between `bound` and the leak of one group of everything for the lowest limit under
/// which the items can be packed. `weights` are those of the items in `ranking`.
fn tightest_packing(
    task: Task<'_>,
    ranking: &[u32],
    weights: &[f64],
    bound: f64,
) -> Result<PackedPlan, Cancelled> {
    let problem = task.problem;
    let mut groups = vec![0; problem.len()];
    let mut leak = Objective::WorstDocument.value(problem, &groups);

    // The bound is mostly close, so the first limits lie just above it. Each failure widens the
    // margin, until the search is a plain bisection.
    let mut too_low = bound;
    let mut margin = 1.0 / 1024.0;
    for _ in 0..(PACKING_BUDGET / problem.len()).clamp(MIN_PACKINGS, MAX_PACKINGS) {
        task.monitor.check()?;
        let just_above = too_low + (too_low * margin).max(leak * 1e-9);
        let limit = too_low.midpoint(leak).min(just_above);

        if let Some(packed) = packing::pack(weights, task.bits, limit) {
            for (&item, group) in ranking.iter().zip(packed) {
                groups[item as usize] = group;
            }
            leak = Objective::WorstDocument.value(problem, &groups).min(limit);
        } else {
            too_low = limit;
            margin *= 8.0;
        }
        if leak <= too_low {
            break;
        }
    }
    Ok(PackedPlan { groups, leak })
}

/// Follows the most that each group can leak through moves.
struct WorstGroupScorer {
    item_weights: Vec<f64>,
    /// The items of each group.
    members: Vec<Vec<usize>>,
    group_leaks: Vec<f64>,
}

impl WorstGroupScorer {
    fn new(task: Task<'_>, groups: &[u32]) -> Self {
        let mut members = vec![Vec::new(); task.bits];
        for (item, &group) in groups.iter().enumerate() {
            members[group as usize].push(item);
        }

        let mut scorer = Self {
            item_weights: task.problem.items.iter().map(|item| item.weight).collect(),
            members,
            group_leaks: vec![0.0; task.bits],
        };
        for group in 0..task.bits {
            scorer.update_leak(group);
        }
        scorer
    }

    fn update_leak(&mut self, group: usize) {
        let members = self.members[group].iter();
        let weights = members.map(|&item| self.item_weights[item]);
        self.group_leaks[group] = sum_without_cheapest(weights);
    }
}

impl Scorer for WorstGroupScorer {
    fn move_item(&mut self, item: usize, from: usize, to: usize) {
        self.members[from].retain(|&member| member != item);
        self.members[to].push(item);
        self.update_leak(from);
        self.update_leak(to);
    }

    fn score(&self) -> Score {
        Score::of_worst(&self.group_leaks)
    }
}
