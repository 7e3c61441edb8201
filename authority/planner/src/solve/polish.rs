//! Improves a plan by moving and swapping single items, with late acceptance.
//!
//! Each step tries one random change. The change is kept when the plan is then no worse than it was
//! just before, or than it was a fixed number of steps ago. That climbs out of shallow minima, as
//! simulated annealing does, but needs no temperature. A small problem is searched in several
//! rounds, and each round after the first may begin by getting somewhat worse.

use rand::Rng;

use super::task::Task;
use crate::Cancelled;

/// Up to this many items, every plan on the way may become the result. Above, only the first and
/// the last may.
const MAX_ITEMS_TO_TRACK_BEST: usize = 5000;
const MAX_ROUNDS: usize = 40;
/// Progress is reported once in this many steps.
const REPORT_INTERVAL: usize = 4096;

/// Keeps an objective's score up to date while single items move.
pub(super) trait Scorer {
    fn move_item(&mut self, item: usize, from: usize, to: usize);

    fn score(&self) -> Score;
}

/// How good a plan is. Lower is better.
#[derive(Clone, Copy)]
pub(super) struct Score {
    /// The number by which the search accepts or rejects a change.
    pub(super) guide: f64,
    /// The objective's value.
    pub(super) value: f64,
}

impl Score {
    /// Scores a plan by the largest of its leaks. Most changes leave that as it is, so among plans
    /// with one maximum the guide prefers those with few leaks near it.
    pub(super) fn of_worst(leaks: &[f64]) -> Self {
        let mut worst = 0.0;
        let mut fourth_powers = 0.0;
        for &leak in leaks {
            worst = leak.max(worst);
            fourth_powers += leak.powi(4);
        }
        Self {
            guide: worst + (fourth_powers / leaks.len() as f64).sqrt().sqrt(),
            value: worst,
        }
    }
}

/// Returns the best plan seen in `steps` steps from `groups`, the plan that `scorer` describes.
/// Items that are close in `ranking` are tried together most often.
pub(super) fn polish(
    task: Task<'_>,
    scorer: impl Scorer,
    groups: Vec<u32>,
    ranking: &[u32],
    steps: usize,
    rng: &mut impl Rng,
) -> Result<Vec<u32>, Cancelled> {
    let item_count = groups.len();
    let rounds = (steps / (item_count * item_count * 20)).clamp(1, MAX_ROUNDS);
    let round_steps = steps / rounds;
    let history_length = (round_steps / (item_count * 30)).max(1);

    let mut polisher = Polisher::new(task, scorer, groups, ranking);
    for round in 0..rounds {
        let slack = if round == 0 {
            0.0
        } else {
            rng.random_range(0.0..2.0) / task.bits as f64
        };
        // This ring holds the guides of earlier steps, which a change may go back up to.
        let mut history = vec![polisher.guide * (1.0 + slack); history_length];

        for step in 0..round_steps {
            if step % REPORT_INTERVAL == 0 {
                let steps_done = round * round_steps + step;
                let progress = 0.5 + 0.5 * steps_done as f64 / steps as f64;
                task.monitor.report(progress)?;
            }
            if let Some(change) = polisher.propose(step, rng) {
                let earlier_guide = &mut history[step % history_length];
                polisher.try_change(change, *earlier_guide);
                *earlier_guide = earlier_guide.min(polisher.guide);
            }
        }
    }
    Ok(polisher.into_best())
}

/// A move of one item to another group, or a swap of two items.
#[derive(Clone, Copy)]
struct ItemMove {
    item: usize,
    from: usize,
    to: usize,
    /// The item that goes the other way, in a swap.
    swapped_with: Option<usize>,
}

impl ItemMove {
    fn reversed(self) -> Self {
        Self {
            from: self.to,
            to: self.from,
            ..self
        }
    }
}

/// The plan that is being polished, and the best one seen on the way.
struct Polisher<'a, S> {
    scorer: S,
    bits: usize,
    ranking: &'a [u32],
    /// How far apart in the ranking two items count as close: about two groups.
    neighbourhood: usize,
    groups: Vec<u32>,
    /// The [`Score::guide`] of `groups`.
    guide: f64,
    best_groups: Vec<u32>,
    best_value: f64,
}

impl<'a, S: Scorer> Polisher<'a, S> {
    fn new(task: Task<'_>, scorer: S, groups: Vec<u32>, ranking: &'a [u32]) -> Self {
        let score = scorer.score();
        Self {
            scorer,
            bits: task.bits,
            ranking,
            neighbourhood: 2 * groups.len().div_ceil(task.bits) + 2,
            best_groups: groups.clone(),
            best_value: score.value,
            groups,
            guide: score.guide,
        }
    }

    /// Draws a change, or returns `None` when it would leave the item in its group.
    ///
    /// A random item goes to the group of a random partner. The kinds of change take turns: even
    /// steps swap the two, two steps in four pick a partner that is close in the ranking, and one
    /// step in eight sends the item to any group, which may be an empty one.
    #[inline]
    fn propose(&self, step: usize, rng: &mut impl Rng) -> Option<ItemMove> {
        let item_count = self.groups.len();
        let rank = rng.random_range(0..item_count);
        let partner_rank = if step % 4 < 2 {
            let first = rank.saturating_sub(self.neighbourhood);
            let end = (rank + self.neighbourhood).min(item_count);
            rng.random_range(first..end)
        } else {
            rng.random_range(0..item_count)
        };
        let item = self.ranking[rank] as usize;
        let partner = self.ranking[partner_rank] as usize;

        let from = self.groups[item] as usize;
        let to = if step % 8 == 7 {
            rng.random_range(0..self.bits)
        } else {
            self.groups[partner] as usize
        };
        if from == to {
            return None;
        }

        let is_swap = step.is_multiple_of(2);
        Some(ItemMove {
            item,
            from,
            to,
            swapped_with: if is_swap { Some(partner) } else { None },
        })
    }

    /// Makes a change, and takes it back if the guide is then above both its last value and
    /// `earlier_guide`.
    #[inline]
    fn try_change(&mut self, change: ItemMove, earlier_guide: f64) {
        let score = self.apply(change);
        if score.guide > self.guide.max(earlier_guide) {
            // The guide is read again, because rounding may not bring it back to where it was.
            self.guide = self.apply(change.reversed()).guide;
            return;
        }

        self.guide = score.guide;
        if self.groups.len() <= MAX_ITEMS_TO_TRACK_BEST && score.value < self.best_value {
            self.best_value = score.value;
            self.best_groups.copy_from_slice(&self.groups);
        }
    }

    #[inline]
    fn apply(&mut self, change: ItemMove) -> Score {
        self.scorer.move_item(change.item, change.from, change.to);
        self.groups[change.item] = change.to as u32;
        if let Some(partner) = change.swapped_with {
            self.scorer.move_item(partner, change.to, change.from);
            self.groups[partner] = change.from as u32;
        }
        self.scorer.score()
    }

    fn into_best(self) -> Vec<u32> {
        if self.scorer.score().value < self.best_value {
            self.groups
        } else {
            self.best_groups
        }
    }
}
