//! Counts decisions by reason. Each checker has counters of its own, so threads do not contend.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bitcard_common::Reason;
use bitcard_support::lock;

/// One counter for each reason. The alignment keeps two checkers off the same cache line.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct ReasonCounters([AtomicU64; Reason::ALL.len()]);

impl ReasonCounters {
    /// Counts one decision. Only the checker that owns the counters may call this, so it needs no
    /// atomic addition.
    #[inline]
    pub(crate) fn count(&self, reason: Reason) {
        let counter = self.counter(reason);
        counter.store(counter.load(Relaxed) + 1, Relaxed);
    }

    fn get(&self, reason: Reason) -> u64 {
        self.counter(reason).load(Relaxed)
    }

    #[inline]
    fn counter(&self, reason: Reason) -> &AtomicU64 {
        &self.0[reason as usize]
    }
}

/// The counters of a whole enforcer.
#[derive(Default)]
pub(crate) struct DecisionCounters {
    /// The counters of each checker that is alive.
    checkers: Mutex<Vec<Arc<ReasonCounters>>>,
    /// The counts of dropped checkers, and of requests that reached no checker.
    others: ReasonCounters,
}

impl DecisionCounters {
    /// Makes the counters of a new checker.
    pub(crate) fn register(&self) -> Arc<ReasonCounters> {
        let counters = Arc::new(ReasonCounters::default());
        lock(&self.checkers).push(counters.clone());
        counters
    }

    /// Takes over the counts of a checker that is dropped. The lock is held throughout, so that no
    /// total misses them or has them twice.
    pub(crate) fn unregister(&self, counters: &Arc<ReasonCounters>) {
        let mut checkers = lock(&self.checkers);
        checkers.retain(|other| !Arc::ptr_eq(other, counters));
        for &reason in Reason::ALL {
            let count = counters.get(reason);
            self.others.counter(reason).fetch_add(count, Relaxed);
        }
    }

    /// Counts a request that reached no checker.
    pub(crate) fn count_unchecked(&self, reason: Reason) {
        self.others.counter(reason).fetch_add(1, Relaxed);
    }

    /// Every reason, with its count since the enforcer started.
    pub(crate) fn totals(&self) -> Vec<(Reason, u64)> {
        let checkers = lock(&self.checkers);
        let mut totals = Vec::with_capacity(Reason::ALL.len());
        for &reason in Reason::ALL {
            let of_checkers: u64 = checkers.iter().map(|counters| counters.get(reason)).sum();
            totals.push((reason, of_checkers + self.others.get(reason)));
        }
        totals
    }
}
