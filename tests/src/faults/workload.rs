//! The actors who use the deployment: readers, an operator and shops. They go on whatever fails.
//!
//! Each has a thread and a random generator of its own. An attempt to import or revoke is recorded
//! before its call and marked after it, because a call that fails may still have had its effect.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread::{self, Scope},
    time::Duration,
};

use bitcard_proto::v1::{
    self, access_service_client::AccessServiceClient, card_service_client::CardServiceClient,
    catalog_service_client::CatalogServiceClient, cluster_service_client::ClusterServiceClient,
    epoch_service_client::EpochServiceClient, plan_epoch_response::Event, revoke_request::Subject,
    status_service_client::StatusServiceClient,
};
use bitcard_support::client::{Connection, Context};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use tonic::Status;

use super::{
    deployment::{DOCUMENTS, Deployment, MEMBER_FOLDERS},
    history::{History, ImportAttempt, ObservedState, RevocationAttempt, Sale},
    reader,
    recorder::Recorder,
};
use crate::wait::block_on;

/// A step at the authority is given up after this, and may then have been made or not.
const STEP_TIMEOUT: Duration = Duration::from_secs(3);

/// The pauses between steps keep the load, and the history, bounded.
const READER_PAUSE: Duration = Duration::from_millis(10);
const CALLER_PAUSE: Duration = Duration::from_millis(60);

/// Whom one thread of the workload plays.
#[derive(Clone, Copy)]
enum Actor {
    /// Checks cards at the enforcer with this index.
    Reader(usize),
    /// Rolls epochs out and back, and rotates keys.
    Operator,
    /// Mostly sells cards. It also imports, revokes, looks at states and tries a guessed token.
    Shop,
}

/// An actor's index here is part of the seed of its generator.
const ACTORS: [Actor; 7] = [
    Actor::Reader(0),
    Actor::Reader(1),
    Actor::Reader(2),
    Actor::Operator,
    Actor::Shop,
    Actor::Shop,
    Actor::Shop,
];

/// What the actors share: where the processes listen, and the record of what they did.
pub(super) struct Workload {
    /// It leads to each member directly, so that one that is cut off from the rest is still asked.
    context: Context,
    enforcer_ports: Vec<u16>,
    recorder: Recorder,
}

impl Workload {
    pub(super) fn new(deployment: &Deployment) -> Self {
        let mut context = deployment.library.context();
        context.authority.clear();
        for folder in MEMBER_FOLDERS {
            let settings = deployment
                .library
                .read_toml(&format!("{folder}/bitcard.toml"));
            let address = settings["listen"].as_str().unwrap();
            context.authority.push(format!("https://{address}"));
        }

        Self {
            context,
            enforcer_ports: deployment.edges.iter().map(|edge| edge.port).collect(),
            recorder: Recorder::default(),
        }
    }

    pub(super) fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    pub(super) fn into_history(self) -> History {
        self.recorder.into_history()
    }

    /// Starts a thread for each actor, which runs until the flag is set.
    pub(super) fn spawn_actors<'scope>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        seed: u64,
        stopped: &'scope AtomicBool,
    ) {
        for (index, actor) in ACTORS.into_iter().enumerate() {
            // The schedule has the seed itself.
            let mut rng = ChaCha8Rng::seed_from_u64(seed.wrapping_add(index as u64 + 1));
            scope.spawn(move || self.run_actor(actor, &mut rng, stopped));
        }
    }

    /// Takes one step after another, each with a member drawn at random.
    fn run_actor(&self, actor: Actor, rng: &mut impl Rng, stopped: &AtomicBool) {
        // Even a lazy connection must be made within the runtime.
        let members: Vec<_> = block_on(async {
            let addresses = self.context.authority.iter();
            addresses
                .map(|address| self.context.connect_lazily(address).unwrap())
                .collect()
        });

        while !stopped.load(Relaxed) {
            let member = members.choose(rng).unwrap().clone();
            if let Actor::Reader(enforcer) = actor {
                let port = self.enforcer_ports[enforcer];
                reader::check_one_sale(&self.recorder, enforcer, port, rng);
                thread::sleep(READER_PAUSE);
            } else {
                let step = self.call_authority(actor, member, rng);
                _ = block_on(async { tokio::time::timeout(STEP_TIMEOUT, step).await });
                thread::sleep(CALLER_PAUSE);
            }
        }
    }

    /// Takes one step of the operator or of a shop.
    async fn call_authority(
        &self,
        actor: Actor,
        member: Connection,
        rng: &mut impl Rng,
    ) -> Result<(), Status> {
        let choice = rng.random_range(0..10);
        if let Actor::Operator = actor {
            return self.operate(member, rng).await;
        }

        match choice {
            0 => self.revoke(member, rng).await,
            1 => {
                self.intrude(rng).await;
                self.observe_states(member).await
            }
            2 => {
                let mut order = draw_order(rng);
                order.push(self.import(member.clone()).await?);
                self.sell(member, order).await
            }
            _ => self.sell(member, draw_order(rng)).await,
        }
    }

    /// Imports three new documents, and returns the id of the first.
    async fn import(&self, member: Connection) -> Result<String, Status> {
        let ids: Vec<_> = (0..3)
            .map(|_| format!("new-{}", self.recorder.tick()))
            .collect();
        let first_id = ids[0].clone();
        let documents = ids.iter().map(|id| v1::Document {
            id: id.clone(),
            ..Default::default()
        });
        let request = v1::ImportCatalogRequest {
            documents: documents.collect(),
            last: true,
            ..Default::default()
        };

        let attempt = ImportAttempt {
            documents: ids,
            acknowledged: false,
        };
        let index = self
            .recorder
            .append(|history| &mut history.imports, attempt);
        let mut catalog = CatalogServiceClient::new(member);
        catalog.import_catalog(tokio_stream::once(request)).await?;
        self.recorder.history().imports[index].acknowledged = true;
        Ok(first_id)
    }

    /// Issues a card to a new customer, and then asks which documents it leaks.
    async fn sell(&self, member: Connection, paid: Vec<String>) -> Result<(), Status> {
        let mut cards = CardServiceClient::new(member);
        let customer = format!("c{}", self.recorder.tick());
        let request = v1::IssueRequest {
            customer: customer.clone(),
            documents: paid.clone(),
            ..Default::default()
        };
        let receipt = cards.issue(request).await?.into_inner().receipt.unwrap();

        let summary = receipt.summary.unwrap();
        let sale = Sale {
            card_id: summary.card_id,
            customer,
            card: receipt.card.clone(),
            paid,
            needs: summary.needs.unwrap().position,
            leak_count: summary.leak.unwrap().documents as usize,
            leaked: None,
        };
        let index = self.recorder.append(|history| &mut history.sales, sale);

        let request = v1::ExplainRequest {
            card: receipt.card,
            ..Default::default()
        };
        let mut parts = cards.explain(request).await?.into_inner();
        let mut leaked = Vec::new();
        while let Some(part) = parts.message().await? {
            leaked.extend(part.leaked);
        }
        self.recorder.history().sales[index].leaked = Some(leaked);
        Ok(())
    }

    /// Revokes a sale, by its card or by its customer.
    async fn revoke(&self, member: Connection, rng: &mut impl Rng) -> Result<(), Status> {
        let Some((sale_index, sale)) = self.recorder.pick_sale(rng) else {
            return Ok(());
        };
        let attempt = RevocationAttempt {
            sale: sale_index,
            asked_at: self.recorder.tick(),
            confirmed: None,
        };
        let index = self
            .recorder
            .append(|history| &mut history.revocations, attempt);

        let subject = if rng.random() {
            Subject::Card(sale.card)
        } else {
            Subject::Customer(sale.customer)
        };
        let request = v1::RevokeRequest {
            subject: Some(subject),
        };
        let response = CardServiceClient::new(member).revoke(request).await?;

        let position = response.into_inner().revision.unwrap().position;
        self.recorder.history().revocations[index].confirmed = Some(position);
        Ok(())
    }

    /// Makes about one rollout for every four faults, and now and then a rollback or a new key.
    async fn operate(&self, member: Connection, rng: &mut impl Rng) -> Result<(), Status> {
        if !self.is_rollout_due() {
            return Ok(());
        }

        match rng.random_range(0..8) {
            0 => {
                let request = v1::RollBackRequest::default();
                EpochServiceClient::new(member).roll_back(request).await?;
            }
            1 => {
                let request = v1::RotateKeyRequest { force: true };
                AccessServiceClient::new(member).rotate_key(request).await?;
            }
            _ => self.roll_out(member, rng).await?,
        }
        Ok(())
    }

    fn is_rollout_due(&self) -> bool {
        let history = self.recorder.history();
        4 * history.epochs.len() < history.faults.len()
    }

    /// Plans an epoch of a random width, and starts its rollout.
    async fn roll_out(&self, member: Connection, rng: &mut impl Rng) -> Result<(), Status> {
        let mut epochs = EpochServiceClient::new(member);
        let request = v1::PlanEpochRequest {
            bits: Some(rng.random_range(12..40)),
            objective: v1::Objective::Expected.into(),
            ..Default::default()
        };

        let mut events = epochs.plan_epoch(request).await?.into_inner();
        while let Some(message) = events.message().await? {
            if let Some(Event::Epoch(epoch)) = message.event {
                self.recorder.history().epochs.push(epoch.id);
                let request = v1::StartRolloutRequest {
                    epoch: epoch.id,
                    force: rng.random(),
                    ..Default::default()
                };
                epochs.start_rollout(request).await?;
            }
        }
        Ok(())
    }

    /// Calls a member with a token that is no good, and records it if the call is served.
    async fn intrude(&self, rng: &mut impl Rng) {
        let intruder = Context {
            token: "guess".to_owned().into(),
            ..self.context.clone()
        };
        let address = self.context.authority.choose(rng).unwrap();
        let mut cluster = ClusterServiceClient::new(intruder.connect_lazily(address).unwrap());

        let response = cluster.get_cluster(v1::GetClusterRequest {}).await;
        if response.is_ok() {
            self.recorder.history().intrusions_served += 1;
        }
    }

    /// Records the position and state hash that a member shows for each enforcer and for itself.
    async fn observe_states(&self, member: Connection) -> Result<(), Status> {
        let mut statuses = StatusServiceClient::new(member);
        let status = statuses
            .get_status(v1::GetStatusRequest {})
            .await?
            .into_inner();
        let request = v1::ListEnforcersRequest::default();
        let list = statuses.list_enforcers(request).await?.into_inner();

        for enforcer in list.enforcers {
            self.record_state(enforcer.revision, enforcer.state_hash);
        }
        self.record_state(status.revision, status.state_hash);
        Ok(())
    }

    fn record_state(&self, revision: Option<v1::Revision>, hash: String) {
        if let Some(revision) = revision {
            let state = ObservedState {
                position: revision.position,
                hash,
            };
            self.recorder.history().states.push(state);
        }
    }
}

/// Draws one to six documents of the first catalogue. The same one may come twice.
fn draw_order(rng: &mut impl Rng) -> Vec<String> {
    let size = rng.random_range(1..7);
    (0..size)
        .map(|_| format!("d{}", rng.random_range(0..DOCUMENTS)))
        .collect()
}
