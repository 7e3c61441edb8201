//! Words for laggards: the enforcers that do not hold a change yet.

use bitcard_common::words::some_of;
use bitcard_proto::{Word, v1};

use crate::output::MAX_LISTED;

/// Names the first few laggards, each with why it lags: `edge-1 (offline), edge-2 (behind)`.
pub(super) fn describe(laggards: &[v1::Laggard]) -> String {
    some_of(laggards.iter().map(describe_one), MAX_LISTED)
}

fn describe_one(laggard: &v1::Laggard) -> String {
    let why = format!("{}: {}", laggard.lag().word(), laggard.reason);
    // The reason may be empty, and then needs no colon.
    format!("{} ({})", laggard.name, why.trim_end_matches(": "))
}
