//! What both binaries need from the operating system: files, settings, logs, signals, the clock and a connection.
//!
//! This crate serves the other bitcard crates. It is not an interface for other programs.

mod backoff;
pub mod client;
pub mod describe;
pub mod files;
pub mod manual;
pub mod metrics;
pub mod net;
pub mod process;
pub mod settings;

pub use backoff::Backoff;
use bitcard_common::Timestamp;
use rustix::time::{ClockId, clock_gettime};

/// The system's time. Whole seconds need only its coarse clock, which is several times quicker to read.
#[inline]
pub fn now() -> Timestamp {
    #[cfg(target_os = "linux")]
    let clock = ClockId::RealtimeCoarse;
    #[cfg(not(target_os = "linux"))]
    let clock = ClockId::Realtime;
    Timestamp(clock_gettime(clock).tv_sec.try_into().unwrap_or(0))
}

/// Takes a lock. What is kept under locks here stays whole when a thread dies.
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// An error and its causes on one line. A cause that is already quoted is not repeated.
pub fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let causes =
        std::iter::successors(error.source(), |cause| cause.source()).map(ToString::to_string);
    causes.fold(error.to_string(), |line, cause| {
        if line.contains(&cause) {
            line
        } else {
            format!("{line}: {cause}")
        }
    })
}
