//! `worst-document`: no group's price, less that of its cheapest member, may be large.

use rand_chacha::ChaCha8Rng;

use super::{
    Solved, Task,
    polish::{Landscape, polish, score_of_worst},
    ranking,
};
use crate::{Cancelled, Objective, objective::all_but_cheapest};

/// How many items all packings together may place, and how many members the polish may visit.
const PACKING_EFFORT: usize = 40_000_000;
const POLISH_EFFORT: usize = 100_000_000;

pub(super) fn solve(task: Task<'_>, rng: &mut ChaCha8Rng) -> Result<Solved, Cancelled> {
    let (problem, items) = (task.problem, task.problem.len());
    if problem.has_equal_weights() {
        // Any equal groups will do. Those of like popularity leak least on average.
        let ranking = ranking::rank(problem, |item| item.probability, rng);
        let cuts: Vec<_> = (0..=task.bits)
            .map(|group| group * items / task.bits)
            .collect();
        return Ok(Solved::exact(ranking::cut(&ranking, &cuts)));
    }
    let ranking = ranking::rank(problem, |item| item.weight, rng);
    let weights: Vec<_> = ranking
        .iter()
        .map(|&item| problem.items[item as usize].weight)
        .collect();
    let bound = bound(&weights, task.bits);

    let mut groups = vec![0; items];
    let (mut low, mut high) = (bound, Objective::WorstDocument.value(problem, &groups));
    // The bound is mostly close, so the first limits lie just above it.
    let mut margin = 1.0 / 1024.0;
    for _ in 0..(PACKING_EFFORT / items).clamp(6, 40) {
        task.monitor.check()?;
        let limit = low
            .midpoint(high)
            .min(low + (low * margin).max(high * 1e-9));
        if let Some(packed) = pack(&weights, task.bits, limit) {
            ranking
                .iter()
                .zip(packed)
                .for_each(|(&item, group)| groups[item as usize] = group);
            high = Objective::WorstDocument.value(problem, &groups).min(limit);
        } else {
            (low, margin) = (limit, margin * 8.0);
        }
        if high <= low {
            break;
        }
    }
    let steps = (POLISH_EFFORT / (task.bits + 4 * items / task.bits)).min(items * 4000);
    if high > bound && steps > 20 * items {
        groups = polish(
            task,
            &mut Members::new(task, &groups),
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

/// The weights fall, and there are more of them than bits.
fn bound(weights: &[f64], bits: usize) -> f64 {
    // All groups together leak at least what theorem 5 says, and an item above the limit must be alone.
    let total = all_but_cheapest(weights[bits - 1..].iter().copied());
    let shared = (0..bits)
        .map(|alone| weights[alone].max(total / (bits - alone) as f64))
        .fold(f64::INFINITY, f64::min);
    // Of the k·m + 1 dearest items, some group has k + 1.
    let crowded = (1..=((weights.len() - 1) / bits).min(64))
        .map(|k| weights[k * bits - k..k * bits].iter().sum());
    crowded.fold(shared, f64::max)
}

/// Fills one group after another with the dearest items that fit the limit, and then one more that is no dearer
/// than the rest and so does not count. `None` when the groups run out.
fn pack(weights: &[f64], bits: usize, limit: f64) -> Option<Vec<u32>> {
    let mut groups = vec![0; weights.len()];
    // Leads from each place towards the next item that is not packed yet.
    let mut next: Vec<u32> = (0..=weights.len() as u32).collect();
    let mut take = |mut at: usize, group: u32| {
        while next[at] as usize != at {
            next[at] = next[next[at] as usize];
            at = next[at] as usize;
        }
        *groups.get_mut(at)? = group;
        next[at] += 1;
        Some(at)
    };
    let mut packed = 0;
    for group in 0..bits as u32 {
        let Some(mut last) = take(0, group) else {
            break;
        };
        let mut room = limit - weights[last];
        packed += 1;
        if room < 0.0 {
            continue;
        }
        let mut before_last = last;
        while let Some(at) = take(
            last + weights[last..].partition_point(|&weight| weight > room),
            group,
        ) {
            (before_last, last, room, packed) = (last, at, room - weights[at], packed + 1);
        }
        // When nothing cheaper is left, the last item turns out to be the one that does not count.
        let spare = room + weights[last];
        let fitting =
            before_last + weights[before_last..].partition_point(|&weight| weight > spare);
        packed += usize::from(take(last, group).or_else(|| take(fitting, group)).is_some());
    }
    (packed == weights.len()).then_some(groups)
}

struct Members {
    weights: Vec<f64>,
    members: Vec<Vec<usize>>,
    leaks: Vec<f64>,
}

impl Members {
    fn new(task: Task<'_>, groups: &[u32]) -> Self {
        let weights = task.problem.items.iter().map(|item| item.weight).collect();
        let mut all = Self {
            weights,
            members: vec![Vec::new(); task.bits],
            leaks: vec![0.0; task.bits],
        };
        groups
            .iter()
            .enumerate()
            .for_each(|(item, &group)| all.members[group as usize].push(item));
        (0..task.bits).for_each(|group| all.weigh(group));
        all
    }

    fn weigh(&mut self, group: usize) {
        self.leaks[group] =
            all_but_cheapest(self.members[group].iter().map(|&item| self.weights[item]));
    }
}

impl Landscape for Members {
    fn shift(&mut self, item: usize, from: usize, to: usize) {
        self.members[from].retain(|&member| member != item);
        self.members[to].push(item);
        self.weigh(from);
        self.weigh(to);
    }

    fn score(&self) -> (f64, f64) {
        score_of_worst(&self.leaks)
    }
}
