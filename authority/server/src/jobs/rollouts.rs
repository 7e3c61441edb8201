//! The leader moves a rollout, or a key rotation, on as the enforcers become ready.

use std::time::Duration;

use bitcard_machine::prepare;
use tokio::time::sleep;

use crate::{
    fleet::{Fleet, RECHECK_INTERVAL},
    raft::Node,
};

/// A large fleet reports all the time, and each look costs a pass over it. So looks are this far
/// apart at least.
const MIN_PAUSE: Duration = Duration::from_millis(10);

/// Takes each step as soon as it is possible, while this member leads.
pub(crate) async fn advance_rollouts(node: &Node, fleet: &Fleet) {
    let mut states = node.watch_state();
    let mut reports = fleet.changes();
    loop {
        let state = states.borrow_and_update().clone();
        let awaits_enforcers = state.rollout_under_way().is_some() || state.staged_key().is_some();
        let mut steps = Vec::new();
        if node.is_leader() {
            steps = prepare::next_steps(&state, fleet, bitcard_support::now());
        }
        drop(state);
        for step in steps {
            if let Err(error) = node.submit_unless_stale(step).await {
                tracing::warn!(%error, "the rollout must wait");
            }
        }

        sleep(MIN_PAUSE).await;
        tokio::select! {
            _ = states.changed() => {}
            _ = reports.changed(), if awaits_enforcers => {}
            // Time alone also ends a canary.
            () = sleep(RECHECK_INTERVAL) => {}
        }
    }
}
