//! What every service is implemented on, and the steps that their calls share.

use std::{pin::Pin, sync::Arc};

use bitcard_machine::{Applied, Command, State, View, records::Role};
use bitcard_support::client::Token;
use tokio::sync::mpsc;
use tokio_stream::{Stream, wrappers::ReceiverStream};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};

use super::authentication::caller_of;
use crate::{
    caller::Caller,
    fleet::Fleet,
    metrics,
    planning::DriftMeter,
    raft::Node,
    sales::Sales,
    status::{stopping, to_status},
    store::RocksStore,
    stream::Streams,
    view_pool::ViewPool,
};

pub(super) type Reply<T> = Result<Response<T>, Status>;
pub(super) type ReplyStream<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Implements every service, with handles to the parts of a member. The console calls the same
/// methods, with the [`Caller`] as an extension of each request.
#[derive(Clone)]
pub struct Services {
    pub(crate) node: Arc<Node>,
    pub(crate) store: RocksStore,
    /// For short reads.
    pub(crate) pool: ViewPool,
    /// For plans, comparisons and dry runs, which run one at a time.
    pub(crate) slow_pool: ViewPool,
    pub(crate) sales: Arc<Sales>,
    pub(crate) drift: Arc<DriftMeter>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) streams: Arc<Streams>,
    pub(crate) peer_token: Token,
    /// It is cancelled when the member stops.
    pub(crate) stop: CancellationToken,
}

/// A call that may go ahead.
pub(super) struct Authorized<T> {
    pub(super) caller: Caller,
    /// A state that holds every change that was acknowledged before the call.
    pub(super) state: Arc<State>,
    pub(super) message: T,
}

impl Services {
    /// Finds the holder of a token.
    pub fn authenticate(&self, token: &str) -> Result<Caller, Status> {
        Caller::with_token(&self.node.state(), token)
    }

    /// Checks that a caller's token has not been revoked or rotated out since it was shown.
    pub fn recheck(&self, caller: &Caller) -> Result<(), Status> {
        caller.recheck(&self.node.state())
    }

    /// Writes this member's metrics in Prometheus's text format.
    pub fn metrics(&self) -> String {
        metrics::page(&self.node, &self.fleet, &self.drift)
    }

    /// Checks the caller's role, and waits until this member is current.
    pub(super) async fn authorize_with_state<T>(
        &self,
        request: Request<T>,
        role: Role,
    ) -> Result<Authorized<T>, Status> {
        let caller = caller_of(&request, &[role])?;
        let state = self.node.current_state().await.map_err(to_status)?;
        // The token was recognised on a state that may have been behind.
        caller.recheck(&state)?;
        Ok(Authorized {
            caller,
            state,
            message: request.into_inner(),
        })
    }

    /// Authorizes a call that does not need the state, and so does not keep an old one alive.
    pub(super) async fn authorize<T>(
        &self,
        request: Request<T>,
        role: Role,
    ) -> Result<(Caller, T), Status> {
        let call = self.authorize_with_state(request, role).await?;
        Ok((call.caller, call.message))
    }

    /// Submits a command in the caller's name. This member's state holds it afterwards.
    pub(super) async fn submit(
        &self,
        caller: &Caller,
        command: Command,
    ) -> Result<Applied, Status> {
        let applied = self.node.submit(&caller.name, command).await;
        applied.map_err(to_status)
    }

    /// Runs a short read of the state and the store.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&View<'_>) -> bitcard_machine::Result<T> + Send + 'static,
    ) -> Result<T, Status> {
        self.pool.run(work).await.map_err(to_status)
    }

    /// Answers with a stream of what `produce` sends, and then its error if it has one. The work is
    /// dropped when the caller leaves or the member stops.
    pub(super) fn reply_with_stream<T, F>(
        &self,
        produce: impl FnOnce(ReplySender<T>) -> F,
    ) -> Reply<ReplyStream<T>>
    where
        T: Send + 'static,
        F: Future<Output = Result<(), Status>> + Send + 'static,
    {
        let (sender, receiver) = mpsc::channel(2);
        let work = produce(ReplySender(sender.clone()));
        let stop = self.stop.clone();
        tokio::spawn(async move {
            let ended = tokio::select! {
                ended = work => ended,
                () = sender.closed() => Ok(()),
                () = stop.cancelled() => Err(stopping()),
            };
            if let Err(status) = ended {
                _ = sender.send(Err(status)).await;
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }
}

/// Sends the messages of a streamed reply.
pub(super) struct ReplySender<T>(mpsc::Sender<Result<T, Status>>);

impl<T> ReplySender<T> {
    pub(super) async fn send(&self, message: T) -> Result<(), Status> {
        let sent = self.0.send(Ok(message)).await;
        sent.map_err(|_| Status::cancelled("the caller left"))
    }
}
