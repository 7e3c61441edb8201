//! The meanings of stored integers.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Names a member of the authority, here and in Raft. It is never reused.
pub type MemberId = u64;

/// A length of time, stored as a whole number of seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Seconds(pub u64);

impl Seconds {
    pub fn duration(self) -> Duration {
        Duration::from_secs(self.0)
    }
}

impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        Self(duration.as_secs())
    }
}
