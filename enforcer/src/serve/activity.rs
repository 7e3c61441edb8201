//! Notices that a connection has gone idle, without the cost of a timer for each request.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

/// How many times a connection is looked at within its idle limit.
const LOOKS_PER_LIMIT: u32 = 8;

/// A flag that each request on a connection sets, and that a slow timer clears.
#[derive(Default)]
pub(super) struct Activity(AtomicBool);

impl Activity {
    #[inline]
    pub(super) fn note_request(&self) {
        self.0.store(true, Relaxed);
    }

    /// Returns once no request has been noted for `limit`, or for up to one look longer.
    pub(super) async fn wait_until_idle(&self, limit: Duration) {
        let mut quiet_looks = 0;
        while quiet_looks < LOOKS_PER_LIMIT {
            tokio::time::sleep(limit / LOOKS_PER_LIMIT).await;
            let was_active = self.0.swap(false, Relaxed);
            if was_active {
                quiet_looks = 0;
            } else {
                quiet_looks += 1;
            }
        }
    }
}
