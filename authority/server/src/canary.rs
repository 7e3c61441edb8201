//! Ending a canary that a sale or an enforcer has found at fault.

use bitcard_machine::{Command, Result, commands::CanaryFailure};

use crate::raft::Node;

/// Rolls the canary back, unless its rollout has ended meanwhile.
pub(crate) async fn roll_back_canary(node: &Node, failure: CanaryFailure) -> Result<()> {
    tracing::warn!(epoch = %failure.epoch, fault = ?failure.reason, "the canary failed");
    node.submit_unless_stale(Command::RollBack(failure.into()))
        .await
}
