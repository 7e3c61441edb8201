//! Calls to the other members, over gRPC with TLS.

use std::{collections::HashMap, sync::Arc, time::Duration};

use bitcard_proto::v1::{self, peer_service_client::PeerServiceClient};
use bitcard_support::client::{Connection, Context};
use openraft::{
    AnyError, BasicNode, RaftNetwork, RaftNetworkFactory, Snapshot, Vote,
    error::{Fatal, RPCError, RaftError, ReplicationClosed, StreamingError, Unreachable},
    network::{Backoff, RPCOption},
    raft::{
        AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, VoteRequest, VoteResponse,
    },
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::sync::Mutex;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};

use super::{Proposal, SnapshotMeta, Types, stream_archive};
use crate::{
    error::{Error, Result},
    feed::fleet::Heard,
    store::{decode, encode},
};

/// What one member asks of another.
#[derive(Serialize, Deserialize)]
pub(crate) enum Call {
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<u64>),
    /// To the leader. The answer comes with the entry's index.
    Propose(Proposal),
    /// To the leader: the index that a read must wait for.
    ReadIndex,
    /// What this member's enforcers have reported.
    Gossip(Vec<Heard>),
    /// The revision, the state hash and the count of commands.
    Describe,
}

pub(crate) type SnapshotHeader = (Vote<u64>, SnapshotMeta);

/// One lazy connection to each address.
#[derive(Clone)]
pub(crate) struct Peers {
    /// The peer token and the certificates to trust.
    context: Arc<Context>,
    clients: Arc<Mutex<HashMap<String, PeerServiceClient<Connection>>>>,
}

impl Peers {
    pub(crate) fn new(context: Context) -> Self {
        Self {
            context: Arc::new(context),
            clients: Arc::default(),
        }
    }

    pub(crate) fn at(&self, member: u64, address: &str) -> Peer {
        Peer {
            peers: self.clone(),
            member,
            address: address.into(),
        }
    }
}

pub(crate) struct Peer {
    peers: Peers,
    member: u64,
    address: String,
}

impl Peer {
    pub(crate) async fn call<T: DeserializeOwned>(&self, call: &Call) -> Result<T> {
        let request = v1::CallRequest {
            to: self.member,
            body: encode(call)?.into(),
        };
        let response = self
            .client()
            .await?
            .call(request)
            .await
            .map_err(|status| self.unreachable(&status))?;
        Ok(decode(&response.into_inner().body)?)
    }

    pub(crate) async fn call_within<T: DeserializeOwned>(
        &self,
        limit: Duration,
        call: &Call,
    ) -> Result<T> {
        let late = |_| Error::Unavailable(format!("member {} did not answer in time", self.member));
        tokio::time::timeout(limit, self.call(call))
            .await
            .map_err(late)?
    }

    async fn client(&self) -> Result<PeerServiceClient<Connection>> {
        let mut clients = self.peers.clients.lock().await;
        if let Some(client) = clients.get(&self.address) {
            return Ok(client.clone());
        }
        let client = PeerServiceClient::new(
            self.peers
                .context
                .connect_lazily(&self.address)
                .map_err(Error::invalid)?,
        );
        clients.insert(self.address.clone(), client.clone());
        Ok(client)
    }

    fn unreachable(&self, status: &tonic::Status) -> Error {
        Error::Unavailable(format!(
            "member {} at {}: {}",
            self.member,
            self.address,
            status.message()
        ))
    }

    async fn send_snapshot(
        &self,
        vote: Vote<u64>,
        snapshot: Snapshot<Types>,
    ) -> Result<SnapshotResponse<u64>> {
        let header: SnapshotHeader = (vote, snapshot.meta);
        let first = v1::InstallSnapshotRequest {
            to: self.member,
            header: encode(&header)?.into(),
            ..Default::default()
        };
        // A piece that cannot be read cuts the archive short, which the receiver refuses.
        let pieces = ReceiverStream::new(stream_archive(
            snapshot.snapshot.store().clone(),
            Some(*snapshot.snapshot),
        ));
        let rest = pieces
            .map_while(Result::ok)
            .map(|data| v1::InstallSnapshotRequest {
                data,
                ..Default::default()
            });
        let response = self
            .client()
            .await?
            .install_snapshot(tokio_stream::once(first).chain(rest))
            .await;
        Ok(decode(
            &response
                .map_err(|status| self.unreachable(&status))?
                .into_inner()
                .body,
        )?)
    }
}

fn unreachable(error: Error) -> Unreachable {
    Unreachable::new(&AnyError::error(error))
}

impl RaftNetworkFactory<Types> for Peers {
    type Network = Peer;

    async fn new_client(&mut self, member: u64, node: &BasicNode) -> Peer {
        self.at(member, &node.addr)
    }
}

type Failure = RPCError<u64, BasicNode, RaftError<u64>>;

impl RaftNetwork<Types> for Peer {
    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<u64>, Failure> {
        Ok(self
            .call(&Call::Append(request))
            .await
            .map_err(unreachable)?)
    }

    async fn vote(
        &mut self,
        request: VoteRequest<u64>,
        _: RPCOption,
    ) -> Result<VoteResponse<u64>, Failure> {
        Ok(self.call(&Call::Vote(request)).await.map_err(unreachable)?)
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote<u64>,
        snapshot: Snapshot<Types>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<u64>, StreamingError<Types, Fatal<u64>>> {
        tokio::select! {
            closed = cancel => Err(closed.into()),
            sent = self.send_snapshot(vote, snapshot) => Ok(sent.map_err(unreachable)?),
        }
    }

    /// A member that comes back must hear from the leader before it calls an election.
    fn backoff(&self) -> Backoff {
        Backoff::new(std::iter::repeat(Duration::from_millis(200)))
    }
}
