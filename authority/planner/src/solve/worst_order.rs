//! `worst-order`, exactly: the paper's theorem 5.

use rand_chacha::ChaCha8Rng;

use super::{Solved, Task, independent, ranking};
use crate::{Cancelled, runs::Model};

pub(super) fn solve(task: Task<'_>, rng: &mut ChaCha8Rng) -> Result<Solved, Cancelled> {
    if !task.problem.has_equal_weights() {
        let dearest_first = ranking::rank(task.problem, |item| item.weight, rng);
        let cuts: Vec<_> = (0..task.bits).chain([dearest_first.len()]).collect();
        return Ok(Solved::exact(ranking::cut(&dearest_first, &cuts)));
    }
    // With equal prices every plan that uses all its bits is optimal, so take the one that is best on average.
    let mut groups = independent::ignoring_prices(task, Model::Expected, rng)?.groups;
    let mut sizes = vec![0; task.bits];
    groups.iter().for_each(|&group| sizes[group as usize] += 1);
    let mut unused: Vec<_> = (0..task.bits as u32)
        .filter(|&group| sizes[group as usize] == 0)
        .collect();
    for group in &mut groups {
        if sizes[*group as usize] > 1
            && let Some(empty) = unused.pop()
        {
            sizes[*group as usize] -= 1;
            *group = empty;
        }
    }
    Ok(Solved::exact(groups))
}
