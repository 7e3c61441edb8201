//! The leader brings Raft's voters into line with the members that are enrolled.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use openraft::{BasicNode, ChangeMembers};

use super::Node;

const INTERVAL: Duration = Duration::from_millis(200);
/// A member votes once it is within this many entries of the leader.
const CAUGHT_UP: u64 = 100;

/// Runs for as long as the member does.
pub(crate) async fn reconcile(node: &Node) {
    loop {
        if let Some(change) = node.is_leader().then(|| next_change(node)).flatten() {
            let changed = tokio::time::timeout(
                Duration::from_secs(10),
                node.raft.change_membership(change, false),
            );
            if let Ok(Err(error)) = changed.await {
                tracing::debug!(%error, "the change of members must wait");
            }
        }
        tokio::time::sleep(INTERVAL).await;
    }
}

/// Resolves once this member has been removed and is no longer needed for a majority.
pub(crate) async fn removed(node: &Node) {
    loop {
        let (state, votes) = (
            node.state(),
            node.raft
                .metrics()
                .borrow()
                .membership_config
                .voter_ids()
                .any(|id| id == node.id),
        );
        let dropped =
            node.id <= state.meta.last_member && !state.meta.members.contains_key(&node.id);
        tokio::time::sleep(5 * INTERVAL).await;
        if dropped
            && (!votes || node.vouched_at().is_none() && node.uptime() > Duration::from_secs(30))
        {
            return;
        }
    }
}

fn next_change(node: &Node) -> Option<ChangeMembers<u64, BasicNode>> {
    let (state, metrics) = (node.state(), node.raft.metrics().borrow().clone());
    let (enrolled, membership) = (&state.meta.members, metrics.membership_config.membership());
    let differs = |(id, address): &(&u64, &std::sync::Arc<str>)| {
        membership
            .get_node(id)
            .is_none_or(|node| node.addr != ***address)
    };
    let new: BTreeMap<_, _> = enrolled
        .iter()
        .filter(differs)
        .map(|(&id, address)| (id, BasicNode::new(address)))
        .collect();
    if !new.is_empty() {
        return Some(ChangeMembers::SetNodes(new));
    }
    let gone: BTreeSet<_> = membership
        .learner_ids()
        .filter(|id| !enrolled.contains_key(id))
        .collect();
    if !gone.is_empty() {
        return Some(ChangeMembers::RemoveNodes(gone));
    }
    let matched = |id: &u64| metrics.replication.as_ref()?.get(id).copied()?;
    let ready = |id: &u64| {
        matched(id).is_some_and(|log| Some(log.index + CAUGHT_UP) >= metrics.last_log_index)
    };
    let voters: BTreeSet<_> = enrolled
        .keys()
        .copied()
        .filter(|id| ready(id) || membership.voter_ids().any(|v| v == *id))
        .collect();
    let settled = voters.is_empty() || membership.get_joint_config().iter().eq([&voters]);
    (!settled).then_some(ChangeMembers::ReplaceAllVoters(voters))
}
