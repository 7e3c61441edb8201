//! Members tell each other what their enforcers report, so that any of them can wait for the whole
//! fleet. A report that is lost is made up for by the next.

use std::{sync::Arc, time::Duration};

use crate::{
    fleet::Fleet,
    raft::{Node, PeerCall},
};

const INTERVAL: Duration = Duration::from_millis(100);
const REPORTS_PER_CALL: usize = 100;

/// Sends each new report to every other member.
pub(crate) async fn share_reports(node: &Node, fleet: &Fleet) {
    loop {
        tokio::time::sleep(INTERVAL).await;
        let state = node.state();
        let reports = fleet.take_unshared();
        fleet.forget_removed(&state);
        for batch in reports.chunks(REPORTS_PER_CALL) {
            let call = Arc::new(PeerCall::Gossip(batch.to_vec()));
            for (&id, address) in &state.meta.members {
                if id != node.id {
                    let peer = node.peers.peer(id, address);
                    let call = call.clone();
                    tokio::spawn(async move { peer.call_briefly::<()>(&call).await });
                }
            }
        }
    }
}
