//! Takes queued commands to the leader, one proposal at a time.

use bitcard_machine::{Error, Result};

use super::{
    node::Node,
    peers::PeerCall,
    types::{Answers, Committed, Proposal, ProposalId},
};

/// Proposes whatever is queued, for as long as the member runs.
pub(crate) async fn propose_queued(node: &Node) {
    let mut id = ProposalId {
        run: rand::random(),
        serial: 0,
    };
    while let Some((operations, callers)) = node.queue.next_batch().await {
        id.serial += 1;
        let proposal = Proposal {
            member: node.id,
            id,
            operations,
        };
        match commit(node, &proposal).await {
            Ok(answers) => callers.answer(answers),
            Err(error) => callers.fail(&Error::Unavailable(format!(
                "{error}; the change may or may not have been made"
            ))),
        }
    }
}

/// Returns once the proposal is durable on a majority, and applied on this member.
async fn commit(node: &Node, proposal: &Proposal) -> Result<Answers> {
    let committed = node.retry(|| send_to_leader(node, proposal)).await?;
    node.wait_until_applied(committed.index).await?;
    Ok(committed.answers)
}

async fn send_to_leader(node: &Node, proposal: &Proposal) -> Result<Committed> {
    match node.remote_leader()? {
        Some(leader) => leader.call(&PeerCall::Propose(proposal.clone())).await,
        None => node.commit_as_leader(proposal.clone()).await,
    }
}
