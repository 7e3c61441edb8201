//! What the threads of one enforcer share.
//!
//! The follower publishes the policy here, and the checkers read it. In the other direction, the
//! checkers leave counts, strikes, denials and renewals here for the follower to pass on.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use arc_swap::ArcSwapOption;
use bitcard_common::{Reason, Timestamp, policy::Policy};
use bitcard_proto::v1::Denial;
use tokio::sync::mpsc;

use crate::{
    counters::DecisionCounters,
    decision_log::DecisionLog,
    renewal::{RenewalJob, Renewals},
    settings::resolved::ResolvedSettings,
    strikes::Strikes,
};

/// The most strikes, and the most denials, in one report to the authority.
pub(crate) const MAX_REPORTED: usize = 1000;

/// The state that the follower, the checkers and the server all see.
pub(crate) struct Shared {
    pub(crate) settings: ResolvedSettings,
    /// The latest verified policy. It is empty until there is one.
    pub(crate) policy: ArcSwapOption<Policy>,
    /// When the authority last vouched for that policy, in seconds since 1970.
    pub(crate) vouched_at: AtomicU64,
    pub(crate) counters: DecisionCounters,
    pub(crate) strikes: Strikes,
    pub(crate) renewals: Renewals,
    /// The denials that the authority wants to hear of. What does not fit is dropped.
    pub(crate) denials: mpsc::Sender<Denial>,
    pub(crate) decision_log: Option<DecisionLog>,
    pub(crate) stream: StreamHealth,
}

/// How the stream from the authority is doing, for the metrics.
#[derive(Default)]
pub(crate) struct StreamHealth {
    pub(crate) connected: AtomicBool,
    /// Whether the last thing that the authority sent was refused.
    pub(crate) refusing: AtomicBool,
    /// Whether the policy cannot be kept on disk.
    pub(crate) disk_failing: AtomicBool,
    /// How many snapshots have been received.
    pub(crate) snapshots: AtomicU64,
}

/// The receiving ends of the queues that checks fill and the follower empties.
pub(crate) struct FollowerQueues {
    pub(crate) renewals: mpsc::Receiver<RenewalJob>,
    pub(crate) denials: mpsc::Receiver<Denial>,
}

impl Shared {
    /// The state of an enforcer that has no policy yet, and the queues for its follower.
    pub(crate) fn new(
        settings: ResolvedSettings,
        strikes: Strikes,
        decision_log: Option<DecisionLog>,
    ) -> (Arc<Self>, FollowerQueues) {
        let (renewals, renewal_jobs) = Renewals::new();
        let (denial_sender, denial_receiver) = mpsc::channel(MAX_REPORTED);

        let shared = Self {
            settings,
            policy: ArcSwapOption::empty(),
            vouched_at: AtomicU64::new(0),
            counters: DecisionCounters::default(),
            strikes,
            renewals,
            denials: denial_sender,
            decision_log,
            stream: StreamHealth::default(),
        };
        let queues = FollowerQueues {
            renewals: renewal_jobs,
            denials: denial_receiver,
        };
        (Arc::new(shared), queues)
    }

    /// How long ago the authority last vouched for the policy.
    #[inline]
    pub(crate) fn staleness(&self, now: Timestamp) -> Duration {
        now.since(Timestamp(self.vouched_at.load(Relaxed)))
    }

    /// The policy that was loaded from [`Self::policy`], if there is one and it is fresh enough.
    #[inline]
    pub(crate) fn usable_policy<'a>(
        &self,
        loaded: &'a Option<Arc<Policy>>,
        now: Timestamp,
    ) -> Result<&'a Policy, Reason> {
        let policy = loaded.as_deref().ok_or(Reason::NoPolicy)?;
        if let Some(limit) = self.settings.max_staleness
            && self.staleness(now) > limit
        {
            return Err(Reason::StalePolicy);
        }
        Ok(policy)
    }

    /// Succeeds if checks can be decided, and otherwise gives the reason that each would get.
    pub(crate) fn readiness(&self) -> Result<(), Reason> {
        self.usable_policy(&self.policy.load(), bitcard_support::now())?;
        Ok(())
    }
}
