//! Members, certificates and backups.

use std::{collections::BTreeMap, time::Duration};

use bitcard_common::{Revision, policy::StateHash};
use bitcard_proto::v1::{self, MemberState, cluster_service_server::ClusterService};
use bitcard_support::client::host_of;
use tonic::{Request, Response};

use super::{Caller, Replies, Reply, Services};
use crate::{
    error::Error,
    machine::{Command, State, access::Role},
    raft::{peers::Call, stream_archive},
    tls,
};

type Progress = (Revision, StateHash, u64);

pub(super) fn progress(state: &State) -> Progress {
    (
        state.meta.revision,
        state.meta.state_hash,
        state.meta.commands,
    )
}

#[tonic::async_trait]
impl ClusterService for Services {
    type BackupStream = Replies<v1::BackupResponse>;

    async fn add_member(
        &self,
        request: Request<v1::AddMemberRequest>,
    ) -> Reply<v1::AddMemberResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        host_of(&request.address).map_err(Error::invalid)?;
        let (applied, _) = self
            .submit(
                &caller,
                Command::SetMember {
                    id: None,
                    address: request.address,
                },
            )
            .await?;
        Ok(Response::new(v1::AddMemberResponse {
            id: applied.number(),
            peer_token: self.0.peer_token.0.clone(),
        }))
    }

    async fn remove_member(
        &self,
        request: Request<v1::RemoveMemberRequest>,
    ) -> Reply<v1::RemoveMemberResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let mut staying = self.members().await;
        staying.retain(|member| {
            member.id != request.id
                && matches!(member.state(), MemberState::Leader | MemberState::Follower)
        });
        let reachable = staying.iter().filter(|member| member.reachable).count();
        if 2 * reachable <= staying.len() {
            let why = format!(
                "only {reachable} of the {} voting members that would stay can be reached",
                staying.len()
            );
            return Err(
                Error::Refused(format!("member {} cannot be removed: {why}", request.id)).into(),
            );
        }
        self.submit(&caller, Command::RemoveMember(request.id))
            .await?;
        Ok(Response::new(v1::RemoveMemberResponse {}))
    }

    async fn get_cluster(
        &self,
        request: Request<v1::GetClusterRequest>,
    ) -> Reply<v1::GetClusterResponse> {
        Caller::of(&request, &[Role::Viewer])?;
        Ok(Response::new(v1::GetClusterResponse {
            members: self.members().await,
            quorum: self.0.vouched_at().is_ok(),
        }))
    }

    async fn issue_certificate(
        &self,
        request: Request<v1::IssueCertificateRequest>,
    ) -> Reply<v1::IssueCertificateResponse> {
        let (caller, state, request) = self.admit(request, Role::Admin).await?;
        let pem = tls::issue(&state.identity, &request.hosts)
            .map_err(|error| Error::Invalid(format!("bad host: {error}")))?;
        let detail = crate::machine::some_of(request.hosts.iter().map(String::as_str));
        self.submit(
            &caller,
            Command::Note {
                action: "certificate issue".into(),
                detail,
            },
        )
        .await?;
        Ok(Response::new(v1::IssueCertificateResponse { pem }))
    }

    async fn backup(&self, request: Request<v1::BackupRequest>) -> Reply<Self::BackupStream> {
        let (caller, state, _) = self.admit(request, Role::Admin).await?;
        self.submit(
            &caller,
            Command::Note {
                action: "backup".into(),
                detail: format!("at revision {}", state.meta.revision),
            },
        )
        .await?;
        let mut pieces = stream_archive(self.0.store.clone(), None);
        self.produce(|out| async move {
            while let Some(data) = pieces.recv().await {
                out.send(v1::BackupResponse { data: data? }).await?;
            }
            Ok(())
        })
    }
}

impl Services {
    async fn members(&self) -> Vec<v1::Member> {
        let node = &self.0.node;
        let (state, metrics) = (node.state(), node.raft.server_metrics().borrow().clone());
        let voters: Vec<_> = metrics.membership_config.voter_ids().collect();
        let mut known: BTreeMap<_, _> = metrics
            .membership_config
            .nodes()
            .map(|(&id, at)| (id, at.addr.clone()))
            .collect();
        known.extend(
            state
                .meta
                .members
                .iter()
                .map(|(&id, address)| (id, address.to_string())),
        );
        let describe = async |(id, address): (u64, String)| {
            let progress: Option<Progress> = match id == node.id {
                true => Some(progress(&state)),
                false => node
                    .peers
                    .at(id, &address)
                    .call_within(Duration::from_secs(1), &Call::Describe)
                    .await
                    .ok(),
            };
            let role = match (state.meta.members.contains_key(&id), voters.contains(&id)) {
                (false, _) => MemberState::Leaving,
                (true, false) => MemberState::Joining,
                _ if metrics.current_leader == Some(id) => MemberState::Leader,
                _ => MemberState::Follower,
            };
            let (revision, state_hash, commands) = progress
                .map(|(at, hash, count)| (at.to_string(), hash.to_string(), count))
                .unwrap_or_default();
            v1::Member {
                id,
                address,
                state: role.into(),
                reachable: progress.is_some(),
                revision,
                state_hash,
                commands,
            }
        };
        futures_util::future::join_all(known.into_iter().map(describe)).await
    }
}
