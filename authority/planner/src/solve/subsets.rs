//! The exact optimum of a tiny problem, by dynamic programming over subsets of its items.

use rand::{RngCore, seq::SliceRandom};

use super::Task;
use crate::{Cancelled, Objective};

/// The work is m × 3ⁿ.
pub(super) const MAX_ITEMS: usize = 13;

/// For any objective whose value is put together from its groups.
pub(super) fn solve(
    task: Task<'_>,
    objective: Objective,
    rng: &mut impl RngCore,
) -> Result<Vec<u32>, Cancelled> {
    let mut items: Vec<u32> = (0..task.problem.len() as u32).collect();
    items.shuffle(rng);
    let members = |set: usize| {
        items
            .iter()
            .enumerate()
            .filter(move |(at, _)| set >> at & 1 == 1)
            .map(|(_, &item)| item)
    };
    let all = (1_usize << items.len()) - 1;
    let cost = |set| {
        task.monitor
            .check()
            .map(|()| objective.of_group(task.problem, &members(set).collect::<Vec<_>>()))
    };
    let costs = (0..=all).map(cost).collect::<Result<Vec<_>, _>>()?;

    // Layer k holds, for each set, its least value in k + 1 groups, and the group that has its lowest item.
    let mut layers: Vec<Vec<(f64, usize)>> = vec![costs.iter().copied().zip(0..).collect()];
    for layer in 1..task.bits {
        task.monitor.check()?;
        let before = &layers[layer - 1];
        let best = |set: usize| {
            let others = set & set.wrapping_sub(1);
            let rests = std::iter::successors(Some(others), |&rest| {
                rest.checked_sub(1).map(|less| less & others)
            });
            let split = rests.map(|rest| {
                (
                    objective.join(costs[set ^ rest], before[rest].0),
                    set ^ rest,
                )
            });
            split.fold((f64::INFINITY, set), |best, one| {
                if one.0 < best.0 { one } else { best }
            })
        };
        layers.push((0..=all).map(best).collect());
    }
    let (mut groups, mut left) = (vec![0; items.len()], all);
    for (layer, group) in layers.iter().rev().zip(0..) {
        members(layer[left].1).for_each(|item| groups[item as usize] = group);
        left ^= layer[left].1;
    }
    Ok(groups)
}
