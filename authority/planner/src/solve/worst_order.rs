//! Solves `worst-order` exactly, by the paper's theorem 5.
//!
//! The worst order buys the cheapest item of every group, and gets all the rest for nothing. So the
//! best plan makes those cheapest items as dear as it can: the m − 1 dearest items get a group
//! each, and all others share the last.

use rand_chacha::ChaCha8Rng;

use super::{
    independent, ranking,
    task::{Solution, Task},
};
use crate::{Cancelled, runs::Model};

pub(super) fn solve(task: Task<'_>, rng: &mut ChaCha8Rng) -> Result<Solution, Cancelled> {
    if task.problem.has_equal_weights() {
        // Every plan that uses all its bits is then optimal, so take the one that is best on
        // average.
        let mut groups = independent::solve_ignoring_prices(task, Model::Expected, rng)?.groups;
        fill_empty_groups(&mut groups, task.bits);
        return Ok(Solution::exact(groups));
    }

    let dearest_first = ranking::rank(task.problem, |item| item.weight, rng);
    let mut cuts: Vec<_> = (0..task.bits).collect();
    cuts.push(dearest_first.len());
    Ok(Solution::exact(ranking::cut(&dearest_first, &cuts)))
}

/// Gives each empty group one item, taken from a group that has more than one.
fn fill_empty_groups(groups: &mut [u32], bits: usize) {
    let mut sizes = vec![0; bits];
    for &group in groups.iter() {
        sizes[group as usize] += 1;
    }
    let mut empty_groups: Vec<_> = (0..bits as u32)
        .filter(|&group| sizes[group as usize] == 0)
        .collect();

    for group in groups {
        if sizes[*group as usize] > 1 {
            let Some(empty) = empty_groups.pop() else {
                return;
            };
            sizes[*group as usize] -= 1;
            *group = empty;
        }
    }
}
