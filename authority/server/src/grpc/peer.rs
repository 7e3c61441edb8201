//! Answers the other members.

use bitcard_proto::v1::{self, peer_service_server::PeerService};
use bytes::Bytes;
use openraft::Snapshot;
use serde::Serialize;
use tonic::{Request, Response, Status, Streaming};

use super::{Caller, Reply, Services};
use crate::{
    error::Error,
    machine::access::Role,
    raft::{
        peers::{Call, SnapshotHeader},
        receive_archive,
    },
    store::{decode, encode},
};

fn body<T: Serialize>(answer: Result<T, impl ToString>) -> Result<Bytes, Status> {
    Ok(
        encode(&answer.map_err(|error| Status::unavailable(error.to_string()))?)
            .map_err(Error::from)?
            .into(),
    )
}

impl Services {
    fn check_addressee(&self, to: u64) -> Result<(), Status> {
        let own = self.0.node.id;
        if to == own {
            Ok(())
        } else {
            Err(Status::not_found(format!("this is member {own}, not {to}")))
        }
    }
}

#[tonic::async_trait]
impl PeerService for Services {
    async fn call(&self, request: Request<v1::CallRequest>) -> Reply<v1::CallResponse> {
        Caller::of(&request, &[Role::Peer])?;
        let (request, node) = (request.into_inner(), &self.0.node);
        self.check_addressee(request.to)?;
        let body = match decode(&request.body).map_err(Error::invalid)? {
            Call::Append(append) => body(node.raft.append_entries(append).await),
            Call::Vote(vote) => body(node.raft.vote(vote).await),
            Call::Propose(proposal) => body(node.commit_as_leader(proposal).await),
            Call::ReadIndex => body(node.read_index_as_leader().await),
            Call::Gossip(news) => {
                news.into_iter()
                    .for_each(|heard| self.0.fleet.hear(heard, false));
                body(Ok::<_, Error>(()))
            }
            Call::Describe => body(Ok::<_, Error>(super::cluster::progress(&node.state()))),
        }?;
        Ok(Response::new(v1::CallResponse { body }))
    }

    async fn install_snapshot(
        &self,
        request: Request<Streaming<v1::InstallSnapshotRequest>>,
    ) -> Reply<v1::InstallSnapshotResponse> {
        Caller::of(&request, &[Role::Peer])?;
        let (mut inbound, raft) = (request.into_inner(), &self.0.node.raft);
        let first = inbound.message().await?.unwrap_or_default();
        self.check_addressee(first.to)?;
        let (vote, meta): SnapshotHeader = decode(&first.header).map_err(Error::invalid)?;
        let empty = raft
            .begin_receiving_snapshot()
            .await
            .map_err(Error::fault)?;
        let (pieces, received) = tokio::sync::mpsc::channel(2);
        let forward = async move {
            while let Ok(Some(message)) = inbound.message().await
                && pieces.send(message.data).await.is_ok()
            {}
        };
        let ((), frozen) = tokio::join!(forward, receive_archive(*empty, received));
        let installed = raft
            .install_full_snapshot(
                vote,
                Snapshot {
                    meta,
                    snapshot: Box::new(frozen?),
                },
            )
            .await;
        Ok(Response::new(v1::InstallSnapshotResponse {
            body: body(installed)?,
        }))
    }
}
