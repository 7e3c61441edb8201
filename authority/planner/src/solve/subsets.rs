//! Finds the exact optimum of a tiny problem, by dynamic programming over subsets of its items.
//!
//! A set of items is a bit mask. Every set is first valued as one group. The best way to divide a
//! set into k + 1 groups is then some group that holds its lowest item, together with the best way
//! to divide the rest into k. This serves any objective whose value is combined from its groups.

use rand::{RngCore, seq::SliceRandom};

use super::task::Task;
use crate::{Cancelled, Objective};

/// The most items that are solved this way. The work is m × 3ⁿ.
pub(super) const MAX_ITEMS: usize = 13;

/// The best way to divide one set into some number of groups.
#[derive(Clone, Copy)]
struct Division {
    value: f64,
    /// The group that holds the set's lowest item.
    first_group: usize,
}

/// Returns the group of each item in an optimal plan.
pub(super) fn solve(
    task: Task<'_>,
    objective: Objective,
    rng: &mut impl RngCore,
) -> Result<Vec<u32>, Cancelled> {
    // Shuffling breaks the ties between optimal plans at random.
    let mut items: Vec<u32> = (0..task.problem.len() as u32).collect();
    items.shuffle(rng);
    let all_items = (1_usize << items.len()) - 1;

    let mut undivided = Vec::new();
    for set in 0..=all_items {
        task.monitor.check()?;
        undivided.push(Division {
            value: objective.group_value(task.problem, &members(&items, set)),
            first_group: set,
        });
    }

    // Layer k holds the best division of each set into at most k + 1 groups.
    let mut layers = vec![undivided];
    for layer in 1..task.bits {
        task.monitor.check()?;
        let divisions = (0..=all_items)
            .map(|set| best_division(objective, set, &layers[0], &layers[layer - 1]))
            .collect();
        layers.push(divisions);
    }

    let mut groups = vec![0; items.len()];
    let mut remaining = all_items;
    for (layer, group) in layers.iter().rev().zip(0..) {
        let set = layer[remaining].first_group;
        for item in members(&items, set) {
            groups[item as usize] = group;
        }
        remaining ^= set;
    }
    Ok(groups)
}

/// Divides a set into one more group than the `previous` layer allows.
fn best_division(
    objective: Objective,
    set: usize,
    undivided: &[Division],
    previous: &[Division],
) -> Division {
    let mut best = Division {
        value: f64::INFINITY,
        first_group: set,
    };

    // `rest` counts down through every subset of the items other than the lowest.
    let without_lowest = set & set.wrapping_sub(1);
    let mut rest = without_lowest;
    loop {
        let first_group = set ^ rest;
        let value = objective.combine(undivided[first_group].value, previous[rest].value);
        if value < best.value {
            best = Division { value, first_group };
        }
        if rest == 0 {
            return best;
        }
        rest = (rest - 1) & without_lowest;
    }
}

/// Returns the items whose positions are the bits of `set`.
fn members(items: &[u32], set: usize) -> Vec<u32> {
    (0..items.len())
        .filter(|position| (set >> position) & 1 == 1)
        .map(|position| items[position])
        .collect()
}
