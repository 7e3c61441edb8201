//! How the reason for a decision is shown. The services give reasons by name, such as `revoked`.

use bitcard_common::Reason;

use crate::layout::{Cell, Tone};

/// What a reason means, in a few words. They are empty for an unknown name.
pub(super) fn meaning(name: &str) -> &'static str {
    Reason::from_name(name).map_or("", Reason::meaning)
}

/// Good for a reason that allows, bad for one that is the enforcer's own trouble, and a warning
/// for any other denial.
pub(super) fn tone(name: &str) -> Tone {
    match Reason::from_name(name).map(Reason::status) {
        Some(200) => Tone::Good,
        Some(503) => Tone::Bad,
        _ => Tone::Warn,
    }
}

/// The reason's name, in its tone.
pub(super) fn cell(name: &str) -> Cell {
    Cell::from(name).tone(tone(name))
}
