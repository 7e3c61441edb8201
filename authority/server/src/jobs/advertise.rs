//! A member that starts at a new address tells the others.

use std::time::Duration;

use bitcard_machine::{AUTHORITY, Command};

use crate::raft::Node;

/// Returns once the state lists this member at this address.
pub(crate) async fn advertise_address(node: &Node, address: &str) {
    while !is_listed_at(node, address) {
        if node.has_quorum() {
            let command = Command::SetMember {
                id: Some(node.id),
                address: address.into(),
            };
            // A failure leaves the address unlisted, so the loop tries again.
            _ = node.submit(AUTHORITY, command).await;
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

fn is_listed_at(node: &Node, address: &str) -> bool {
    let members = &node.state().meta.members;
    members
        .get(&node.id)
        .is_some_and(|listed| **listed == *address)
}
