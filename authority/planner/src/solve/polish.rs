//! Improves a plan by moves and swaps of single items, with late acceptance: a step is kept when it is no worse
//! than the plan was some steps ago. That climbs out of shallow minima and needs no temperature.

use rand::Rng;

use super::Task;
use crate::Cancelled;

/// Up to this many items, every plan on the way is a candidate. Above, only the last is.
const SMALL: usize = 5000;

/// An objective that can follow single moves.
pub(super) trait Landscape {
    fn shift(&mut self, item: usize, from: usize, to: usize);

    /// What guides the search, and the objective's value.
    fn score(&self) -> (f64, f64);
}

/// The best plan seen in `steps` steps. Items that are close in `ranking` are tried together most often.
pub(super) fn polish(
    task: Task<'_>,
    landscape: &mut impl Landscape,
    mut groups: Vec<u32>,
    ranking: &[u32],
    steps: usize,
    rng: &mut impl Rng,
) -> Result<Vec<u32>, Cancelled> {
    let items = groups.len();
    let (mut energy, mut least) = landscape.score();
    let mut best = groups.clone();
    let rounds = (steps / (items * items * 20)).clamp(1, 40);
    let round_steps = steps / rounds;
    let reach = 2 * items.div_ceil(task.bits) + 2;
    for round in 0..rounds {
        let slack = if round == 0 {
            0.0
        } else {
            rng.random_range(0.0..2.0) / task.bits as f64
        };
        let mut earlier = vec![energy * (1.0 + slack); (round_steps / (items * 30)).max(1)];
        for step in 0..round_steps {
            if step % 4096 == 0 {
                task.monitor
                    .reach(0.5 + 0.5 * (round * round_steps + step) as f64 / steps as f64)?;
            }
            let at = rng.random_range(0..items);
            let near = at.saturating_sub(reach)..(at + reach).min(items);
            let partner = if step & 2 == 0 {
                rng.random_range(near)
            } else {
                rng.random_range(0..items)
            };
            let (item, partner, swap) = (
                ranking[at] as usize,
                ranking[partner] as usize,
                step & 1 == 0,
            );
            let from = groups[item] as usize;
            let to = if step & 7 == 7 {
                rng.random_range(0..task.bits)
            } else {
                groups[partner] as usize
            };
            if from == to {
                continue;
            }
            let mut exchange = |from, to| {
                landscape.shift(item, from, to);
                groups[item] = to as u32;
                if swap {
                    landscape.shift(partner, to, from);
                    groups[partner] = from as u32;
                }
                landscape.score()
            };
            let slot = step % earlier.len();
            let (tried, value) = exchange(from, to);
            if tried > energy.max(earlier[slot]) {
                energy = exchange(to, from).0;
            } else {
                energy = tried;
                if items <= SMALL && value < least {
                    least = value;
                    best.copy_from_slice(&groups);
                }
            }
            earlier[slot] = earlier[slot].min(energy);
        }
    }
    Ok(if landscape.score().1 < least {
        groups
    } else {
        best
    })
}

/// Guides the search for the least maximum: among plans with one maximum it prefers those with few values near it.
pub(super) fn score_of_worst(leaks: &[f64]) -> (f64, f64) {
    let (worst, powers) = leaks.iter().fold((0.0, 0.0), |(worst, sum), &leak| {
        (leak.max(worst), sum + leak.powi(4))
    });
    (worst + (powers / leaks.len() as f64).sqrt().sqrt(), worst)
}
