//! Decisions by reason. Each checker has counters of its own, so threads do not contend for them.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bitcard_common::Reason;
use bitcard_support::lock;

const REASONS: usize = Reason::ALL.len();

#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Tally([AtomicU64; REASONS]);

impl Tally {
    /// Only its checker writes, so this needs no atomic addition.
    #[inline]
    pub(super) fn count(&self, reason: Reason) {
        let counter = &self.0[reason as usize];
        counter.store(counter.load(Relaxed) + 1, Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Tallies {
    open: Mutex<Vec<Arc<Tally>>>,
    closed: Tally,
}

impl Tallies {
    pub(super) fn open(&self) -> Arc<Tally> {
        let tally = Arc::<Tally>::default();
        lock(&self.open).push(tally.clone());
        tally
    }

    pub(super) fn close(&self, tally: &Arc<Tally>) {
        let mut open = lock(&self.open);
        open.retain(|other| !Arc::ptr_eq(other, tally));
        for (sum, counter) in self.closed.0.iter().zip(&tally.0) {
            sum.fetch_add(counter.load(Relaxed), Relaxed);
        }
    }

    /// For a request that reached no checker.
    pub(crate) fn count(&self, reason: Reason) {
        self.closed.0[reason as usize].fetch_add(1, Relaxed);
    }

    pub(crate) fn totals(&self) -> Vec<(Reason, u64)> {
        let open = lock(&self.open);
        let all = || open.iter().map(Arc::as_ref).chain([&self.closed]);
        Reason::ALL
            .iter()
            .map(|&reason| {
                (
                    reason,
                    all().map(|one| one.0[reason as usize].load(Relaxed)).sum(),
                )
            })
            .collect()
    }
}
