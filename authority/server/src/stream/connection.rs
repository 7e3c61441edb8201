//! What the sending and the receiving half of one stream share.

use std::sync::atomic::{AtomicU64, Ordering};

use bitcard_proto::{
    SILENCE_LIMIT,
    signed::Hash,
    v1::{self, subscribe_response::Piece},
};
use tokio::sync::mpsc;
use tonic::Status;

use super::outbox::ChainPoint;
use crate::caller::Caller;

/// The way to one enforcer.
pub(super) struct EnforcerConnection {
    pub(super) enforcer: Caller,
    /// Tells this stream from others with the same token.
    pub(super) id: u64,
    outbound: mpsc::Sender<Result<v1::SubscribeResponse, Status>>,
    snapshots_sent: AtomicU64,
}

impl EnforcerConnection {
    pub(super) fn new(
        enforcer: Caller,
        outbound: mpsc::Sender<Result<v1::SubscribeResponse, Status>>,
    ) -> Self {
        Self {
            enforcer,
            id: rand::random(),
            outbound,
            snapshots_sent: AtomicU64::new(0),
        }
    }

    pub(super) async fn send(&self, piece: Piece) -> Result<(), Status> {
        let message = v1::SubscribeResponse { piece: Some(piece) };
        self.outbound
            .send_timeout(Ok(message), SILENCE_LIMIT)
            .await
            .map_err(|_| Status::deadline_exceeded("the enforcer stopped reading"))
    }

    /// Tells the enforcer why the stream ends, if it is still reading.
    pub(super) fn close(self, cause: Status) {
        _ = self.outbound.try_send(Err(cause));
    }

    pub(super) fn count_snapshot(&self) {
        self.snapshots_sent.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn snapshots_sent(&self) -> u64 {
        self.snapshots_sent.load(Ordering::Relaxed)
    }
}

/// The part of the enforcer's last report that steers the sending half.
#[derive(Clone, Copy)]
pub(super) struct Feedback {
    /// What the enforcer holds. `None` means no policy.
    pub(super) held: Option<ChainPoint>,
    /// The number of the refusal that stands, which rises with each new one.
    pub(super) refusal: Option<u64>,
    pub(super) wants_snapshot: bool,
}

impl Feedback {
    pub(super) fn of(report: &v1::SubscribeRequest) -> Self {
        let held = report.held.as_ref().map(|held| ChainPoint {
            revision: bitcard_proto::revision(held.revision),
            // A head of the wrong length continues no chain, so it leads to a snapshot.
            head: Hash(held.head[..].try_into().unwrap_or_default()),
        });
        Self {
            held,
            refusal: report.refusal.as_ref().map(|refusal| refusal.count),
            wants_snapshot: report.wants_snapshot,
        }
    }

    /// Whether the sending half must wake for this. A mere acknowledgement needs no answer.
    pub(super) fn asks_anew(&self, previous: &Self) -> bool {
        self.refusal != previous.refusal || self.wants_snapshot != previous.wants_snapshot
    }
}
