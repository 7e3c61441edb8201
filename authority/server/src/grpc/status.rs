//! The state of the library and of its enforcers, and the audit log.

use std::time::Duration;

use bitcard_proto::v1::{self, status_service_server::StatusService};
use prost::Message;
use tokio::time::{Instant, timeout};
use tonic::{Request, Response};

use super::{Reply, Services, convert, number_token, page};
use crate::{
    authority::Authority,
    error::Error,
    machine::{
        State,
        access::{Credential, Role},
        epochs::Phase,
        tables::{AUDIT, AuditEntry},
    },
    work::rollouts::TICK,
};

const MAX_WAIT_SECONDS: u32 = 300;
/// How many entries one page of a search of the audit log looks at.
const AUDIT_SEARCH: usize = 200_000;

fn enforcer(authority: &Authority, state: &State, credential: &Credential) -> v1::Enforcer {
    let known = v1::Enforcer {
        name: credential.name.clone(),
        site: credential.site.clone(),
        ..Default::default()
    };
    let Some(heard) = authority.fleet.reports(&credential.name).into_iter().next() else {
        return known;
    };
    let (standing, ours) = (heard.standing, state.meta.revision);
    let revision = standing.held.map(|held| held.0);
    v1::Enforcer {
        connected: standing.connected,
        current: standing.held == Some((ours, state.meta.state_hash)),
        revision: revision.map(Into::into),
        state_hash: standing
            .held
            .map_or(String::new(), |held| held.1.to_string()),
        epochs: standing.epochs,
        version: heard.version,
        last_heard_at: Some(heard.at.0),
        refusal: standing.refusal.unwrap_or_default(),
        disk_error: standing.disk_error,
        decisions: heard.decisions,
        lag: revision
            .filter(|held| held.generation == ours.generation)
            .map(|held| ours.position.saturating_sub(held.position)),
        unusable: standing.unusable,
        snapshots: heard.snapshots,
        ..known
    }
}

#[tonic::async_trait]
impl StatusService for Services {
    async fn get_status(
        &self,
        request: Request<v1::GetStatusRequest>,
    ) -> Reply<v1::GetStatusResponse> {
        let (_, state, _) = self.admit(request, Role::Viewer).await?;
        Ok(Response::new(v1::GetStatusResponse {
            library: state.policy.library().to_string(),
            version: env!("CARGO_PKG_VERSION").into(),
            revision: Some(state.meta.revision.into()),
            state_hash: state.meta.state_hash.to_string(),
            documents: state.meta.documents,
            customers: state.meta.customers,
            cards: state.meta.cards,
            active_epoch: state.meta.active.map(|id| id.0),
            epochs: state
                .epochs
                .values()
                .filter(|epoch| epoch.phase != Phase::Retired)
                .map(convert::epoch)
                .collect(),
            rollout: convert::rollout(&self.0, &state),
            drift: self.0.latest_drift(&state).map(convert::drift),
            replanning: self.0.replanning(&state).into(),
            revocations: state.policy.revocations().len() as u64,
            standings: state.policy.standings().len() as u64,
            decisions: self.0.fleet.totals().0,
            rollback_epoch: state.rollback_target().map(|id| id.0),
        }))
    }

    async fn list_enforcers(
        &self,
        request: Request<v1::ListEnforcersRequest>,
    ) -> Reply<v1::ListEnforcersResponse> {
        let (_, state, request) = self.admit(request, Role::Viewer).await?;
        let found = state
            .credentials
            .range(request.page_token..)
            .filter(|(_, held)| held.role == Role::Enforcer);
        let found = found
            .map(|(name, held)| Ok::<_, Error>((name.clone(), enforcer(&self.0, &state, held))));
        let (enforcers, next_page_token) = page(request.page_size, found, Message::encoded_len)?;
        Ok(Response::new(v1::ListEnforcersResponse {
            enforcers,
            next_page_token,
        }))
    }

    async fn await_revision(
        &self,
        request: Request<v1::AwaitRevisionRequest>,
    ) -> Reply<v1::AwaitRevisionResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let deadline = Instant::now()
            + Duration::from_secs(request.timeout_seconds.min(MAX_WAIT_SECONDS).into());
        let mut changes = self.0.fleet.changes();
        loop {
            let mut laggards = self.0.fleet.laggards(
                &self.0.node.state(),
                bitcard_proto::revision(request.revision),
                None,
            );
            let waiting = laggards
                .iter()
                .filter(|laggard| laggard.lag() == v1::Lag::Behind)
                .count();
            if waiting == 0 || Instant::now() >= deadline || self.0.stop.is_cancelled() {
                laggards.truncate(convert::MAX_LAGGARDS);
                return Ok(Response::new(v1::AwaitRevisionResponse { laggards }));
            }
            // Each look is a pass over the fleet, so a large one is looked at less often.
            tokio::time::sleep(Duration::from_micros(20 * waiting as u64)).await;
            _ = timeout(TICK, changes.changed()).await;
        }
    }

    async fn list_audit(
        &self,
        request: Request<v1::ListAuditRequest>,
    ) -> Reply<v1::ListAuditResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let first = number_token(&request.page_token)?.unwrap_or(u64::MAX);
        let found = self.0.read(move |this, _| {
            let matches = |entry: &AuditEntry| {
                [&entry.actor, &entry.action, &entry.detail]
                    .iter()
                    .any(|text| text.contains(&request.query))
            };
            let (mut walk, mut resume) = (this.store.walk(AUDIT, (), first, true), None);
            let found = walk
                .by_ref()
                .take(AUDIT_SEARCH)
                .filter(|entry| entry.as_ref().map_or(true, matches))
                .map(|entry| {
                    let AuditEntry {
                        number,
                        at,
                        actor,
                        action,
                        detail,
                        revision,
                    } = entry?;
                    Ok::<_, Error>((
                        number.to_string(),
                        v1::AuditEntry {
                            number,
                            at: at.0,
                            actor,
                            action,
                            detail,
                            revision: Some(revision.into()),
                        },
                    ))
                });
            let (entries, token) = page(request.page_size, found, Message::encoded_len)?;
            if token.is_empty() {
                resume = walk
                    .next()
                    .transpose()?
                    .map(|entry| entry.number.to_string());
            }
            Ok(v1::ListAuditResponse {
                entries,
                next_page_token: resume.unwrap_or(token),
            })
        });
        Ok(Response::new(found.await?))
    }
}
