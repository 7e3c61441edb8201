//! Waiting on conditions, and on futures.

use std::{
    sync::{
        LazyLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use tokio::runtime::Runtime;

/// How long a condition is waited for. The limit only keeps a test that has failed from hanging.
const TIMEOUT: Duration = Duration::from_secs(90);
const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// The one runtime that all tests share.
pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

/// Runs a future to its end on the shared runtime.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

/// Calls `poll`, less and less often, until it gives a value.
///
/// If it never does, the test fails with a message that `what` completes.
#[track_caller]
pub fn poll_until<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = poll() {
            return value;
        }
        assert!(began.elapsed() < TIMEOUT, "waited in vain until {what}");
        thread::sleep((began.elapsed() / 20).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
}

/// Waits until a condition holds, in the manner of [`poll_until`].
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    poll_until(what, || if condition() { Some(()) } else { None });
}

/// Sets a flag when it is dropped, so that other threads end with the test's, even if that panics.
pub struct StopOnDrop<'a>(pub &'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
