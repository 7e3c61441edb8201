//! The history while it is being written, shared by the actors and the schedule.

use std::sync::{
    Mutex, MutexGuard,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use bitcard_support::lock;
use rand::{Rng, seq::IndexedRandom};

use super::{
    deployment::ENFORCERS,
    history::{History, Sale},
};

/// Collects a [`History`] from many threads.
#[derive(Default)]
pub(super) struct Recorder {
    history: Mutex<History>,
    clock: AtomicU64,
    /// For each enforcer, how often a disturbance has begun or ended. It is odd during one.
    disturbance_counts: [AtomicU64; ENFORCERS],
}

impl Recorder {
    /// Locks the history.
    pub(super) fn history(&self) -> MutexGuard<'_, History> {
        lock(&self.history)
    }

    pub(super) fn into_history(self) -> History {
        self.history.into_inner().unwrap()
    }

    /// Adds an entry to one of the history's lists, and returns its index there.
    pub(super) fn append<T>(
        &self,
        list: impl FnOnce(&mut History) -> &mut Vec<T>,
        entry: T,
    ) -> usize {
        let mut history = self.history();
        let list = list(&mut history);
        list.push(entry);
        list.len() - 1
    }

    /// The present time. No two calls give the same number, so it also makes names unique.
    pub(super) fn tick(&self) -> u64 {
        self.clock.fetch_add(1, SeqCst)
    }

    /// Draws a sale and its index, if there is any. It is mostly a recent one, where faults show.
    pub(super) fn pick_sale(&self, rng: &mut impl Rng) -> Option<(usize, Sale)> {
        let history = self.history();
        let reach = *[5, 50, usize::MAX].choose(rng).unwrap();
        let last = history.sales.len().checked_sub(1)?;
        let index = rng.random_range(last.saturating_sub(reach)..=last);
        Some((index, history.sales[index].clone()))
    }

    /// Notes that an enforcer is about to be stopped or paused, or that it runs again.
    pub(super) fn toggle_disturbance(&self, enforcer: usize) {
        self.disturbance_counts[enforcer].fetch_add(1, SeqCst);
    }

    /// A count to give to [`Self::was_disturbed_since`] later.
    pub(super) fn disturbance_count(&self, enforcer: usize) -> u64 {
        self.disturbance_counts[enforcer].load(SeqCst)
    }

    /// Whether the enforcer was stopped or paused at any moment since the count was taken.
    pub(super) fn was_disturbed_since(&self, enforcer: usize, count: u64) -> bool {
        count % 2 == 1 || count != self.disturbance_count(enforcer)
    }
}
