//! The life of one stream, from its first report to its end.

use std::sync::Arc;

use bitcard_proto::v1;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use super::{
    connection::{EnforcerConnection, Feedback},
    outbox::Outbox,
    receiver::{ReportReceiver, next_report},
    sender::PolicySender,
};
use crate::{caller::Caller, fleet::Fleet, raft::Node, status::stopping, store::RocksStore};

/// How many processes may share one enforcer's token.
const MAX_STREAMS_PER_TOKEN: usize = 64;

/// Serves a member's streams.
pub(crate) struct Streams {
    node: Arc<Node>,
    store: RocksStore,
    fleet: Arc<Fleet>,
    outbox: Outbox,
    stop: CancellationToken,
}

impl Streams {
    pub(crate) fn new(
        node: Arc<Node>,
        store: RocksStore,
        fleet: Arc<Fleet>,
        stop: CancellationToken,
    ) -> Self {
        Self {
            node,
            store,
            fleet,
            outbox: Outbox::new(),
            stop,
        }
    }

    /// Starts serving an enforcer, and returns the messages for it. The stream lasts until either
    /// end leaves or falls silent, or the enforcer's token stops working.
    pub(crate) fn open(
        self: &Arc<Self>,
        enforcer: Caller,
        inbound: Streaming<v1::SubscribeRequest>,
    ) -> mpsc::Receiver<Result<v1::SubscribeResponse, Status>> {
        let (outbound, messages) = mpsc::channel(2);
        let connection = EnforcerConnection::new(enforcer, outbound);
        let streams = self.clone();
        tokio::spawn(async move {
            if let Err(status) = streams.serve(&connection, inbound).await {
                let enforcer = &connection.enforcer.name;
                tracing::info!(?enforcer, cause = ?status.message(), "an enforcer's stream ended");
                connection.close(status);
            }
        });
        messages
    }

    async fn serve(
        &self,
        connection: &EnforcerConnection,
        mut inbound: Streaming<v1::SubscribeRequest>,
    ) -> Result<(), Status> {
        let first = next_report(&mut inbound).await?;
        let enforcer = &connection.enforcer.name;
        if self.fleet.open_streams(enforcer) >= MAX_STREAMS_PER_TOKEN {
            return Err(Status::resource_exhausted(format!(
                "{MAX_STREAMS_PER_TOKEN} streams use this enforcer's token already"
            )));
        }
        tracing::info!(?enforcer, "an enforcer connected");

        let feedback = watch::Sender::new(Feedback::of(&first));
        let sender = PolicySender::new(&self.node, &self.outbox, connection, feedback.subscribe());
        let mut receiver = ReportReceiver {
            node: &self.node,
            store: &self.store,
            fleet: &self.fleet,
            connection,
            feedback,
            last_report: None,
        };
        let ended = tokio::select! {
            ended = sender.run() => ended,
            ended = receiver.run(first, &mut inbound) => ended,
            () = self.stop.cancelled() => Err(stopping()),
        };
        receiver.record_departure();
        ended
    }
}
