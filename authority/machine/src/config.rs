//! The settings that decide what the authority does.

use std::time::Duration;

use crate::{
    commands::Retention,
    records::{Canary, CardTerms, Seconds},
};

/// No card is issued for longer.
pub const MAX_CARD_LIFETIME: Duration = Duration::from_secs(366 * 86_400);

/// One member's settings, with their defaults filled in.
///
/// Members may differ in them, so only preparation reads them: a command carries what it needs.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// How long a card lasts, unless its request says otherwise.
    pub card_lifetime: Duration,
    /// The largest share of the unpaid catalogue that a new card may open.
    pub max_leak: Option<f64>,
    /// How long cards keep opening after their order has shrunk.
    pub grace: Duration,
    /// How long a strike counts.
    pub strike_window: Duration,
    /// Plan and roll out a new epoch when the active one is this old.
    pub replan_every: Option<Duration>,
    /// Plan and roll out a new epoch when that would save this share of the leak.
    pub replan_drift: Option<f64>,
    /// The trial that each automatic epoch goes through.
    pub replan_canary: Option<Canary>,
    /// Automatic re-planning waits while this many epochs are live.
    pub max_live_epochs: usize,
    pub retention: Retention,
}

impl Config {
    /// How long a card lasts that is issued on these terms.
    pub(crate) fn lifetime_under(&self, terms: &CardTerms) -> Seconds {
        terms.lifetime.unwrap_or(self.card_lifetime.into())
    }
}
