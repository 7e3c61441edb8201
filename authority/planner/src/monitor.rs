//! Lets another thread watch long work and stop it.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// The work was stopped through its [`Monitor`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("planning was cancelled")]
pub struct Cancelled;

/// The progress of some work and the request to stop it, shared with whoever waits for that work.
#[derive(Debug, Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    thousandths_done: AtomicU32,
}

impl Monitor {
    /// Asks the work to stop. It fails with [`Cancelled`] when it next checks.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Returns the share of the work that is done, from 0 to 1. It never falls.
    pub fn progress(&self) -> f64 {
        f64::from(self.thousandths_done.load(Relaxed)) / 1000.0
    }

    /// Fails if the work has been cancelled.
    pub(crate) fn check(&self) -> Result<(), Cancelled> {
        if self.cancelled.load(Relaxed) {
            Err(Cancelled)
        } else {
            Ok(())
        }
    }

    /// Records the share of the work that is done, and fails if the work has been cancelled.
    pub(crate) fn report(&self, progress: f64) -> Result<(), Cancelled> {
        let thousandths = (progress.min(1.0) * 1000.0) as u32;
        self.thousandths_done.fetch_max(thousandths, Relaxed);
        self.check()
    }
}
