//! The system's clock.

use bitcard_common::Timestamp;
use rustix::time::{ClockId, clock_gettime};

/// Whole seconds need only the coarse clock, which is several times quicker to read.
#[cfg(target_os = "linux")]
const CLOCK: ClockId = ClockId::RealtimeCoarse;
#[cfg(not(target_os = "linux"))]
const CLOCK: ClockId = ClockId::Realtime;

/// Returns the system's time in whole seconds. A time before 1970 reads as 0.
#[inline]
pub fn now() -> Timestamp {
    let seconds = clock_gettime(CLOCK).tv_sec;
    Timestamp(seconds.try_into().unwrap_or(0))
}
