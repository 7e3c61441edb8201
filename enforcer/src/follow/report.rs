//! What the enforcer tells the authority: at once when it has news, and at every heartbeat.

use std::{sync::Arc, time::Duration};

use bitcard_proto::{HEARTBEAT, v1};
use tokio::sync::{Mutex, mpsc, watch};

use crate::enforcer::Shared;

/// The most strikes, and the most denials, in one report.
pub(crate) const MAX_REPORTED: usize = 1000;
/// Strikes come in bursts, and each report of them costs the authority a write.
const STRIKE_PAUSE: Duration = Duration::from_millis(20);

/// Reports on one stream until it ends. `standing` is the follower's part of each report.
pub(super) async fn send(
    shared: Arc<Shared>,
    mut standing: watch::Receiver<v1::SubscribeRequest>,
    denials: Arc<Mutex<mpsc::Receiver<v1::Denial>>>,
    out: mpsc::Sender<v1::SubscribeRequest>,
) {
    let (mut denials, mut sent) = (denials.lock().await, 0);
    loop {
        let decided = shared
            .tallies
            .totals()
            .into_iter()
            .filter(|&(_, count)| count > 0);
        let report = v1::SubscribeRequest {
            version: env!("CARGO_PKG_VERSION").into(),
            decisions: decided
                .map(|(reason, count)| (reason.name().into(), count))
                .collect(),
            strikes: shared.strikes.after(sent, MAX_REPORTED),
            denials: std::iter::from_fn(|| denials.try_recv().ok())
                .take(MAX_REPORTED)
                .collect(),
            ..standing.borrow_and_update().clone()
        };
        sent = report.strikes.last().map_or(sent, |last| last.serial);
        if out.send(report).await.is_err() {
            return;
        }
        tokio::select! {
            () = out.closed() => return,
            changed = standing.changed() => if changed.is_err() { return },
            () = shared.strikes.given.notified() => tokio::time::sleep(STRIKE_PAUSE).await,
            () = tokio::time::sleep(HEARTBEAT) => {}
        }
    }
}
