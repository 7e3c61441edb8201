//! Shops, an operator, an intruder and readers, who go on whatever fails.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use bitcard_proto::v1::{
    self, access_service_client::AccessServiceClient, card_service_client::CardServiceClient,
    catalog_service_client::CatalogServiceClient, cluster_service_client::ClusterServiceClient,
    customer_service_client::CustomerServiceClient, epoch_service_client::EpochServiceClient,
    plan_epoch_response::Event, revoke_request::Subject,
    status_service_client::StatusServiceClient,
};
use bitcard_support::{
    client::{Connection, Context},
    lock,
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use tonic::Status;

use super::{
    history::{Check, History, Outcome, Revocation, Sale},
    schedule::{DOCUMENTS, Fleet},
};
use crate::{block_on, eventually, http::HttpClient, tampered};

/// A call is given up after this, and may then have been made or not.
const PATIENCE: Duration = Duration::from_secs(3);

pub(super) struct Workload {
    /// Straight to each member, so that one that is cut off from the others is still asked.
    context: Context,
    enforcers: Vec<u16>,
    /// For each enforcer. It is odd while that is killed or paused.
    disturbances: [AtomicU64; 3],
    clock: AtomicU64,
    history: Mutex<History>,
}

impl Workload {
    pub(super) const ROLES: u64 = 7;

    pub(super) fn new(fleet: &Fleet) -> Self {
        let listens = |data: &str| {
            fleet
                .library
                .read(&format!("{data}/bitcard.toml"))
                .parse::<toml::Table>()
                .unwrap()["listen"]
                .clone()
        };
        let authority = ["authority", "member-2", "member-3"]
            .map(|data| format!("https://{}", listens(data).as_str().unwrap()))
            .into();
        let (context, enforcers) = (
            Context {
                authority,
                ..fleet.library.context()
            },
            fleet.edges.iter().map(|edge| edge.port).collect(),
        );
        Self {
            context,
            enforcers,
            disturbances: Default::default(),
            clock: 0.into(),
            history: Mutex::default(),
        }
    }

    pub(super) fn note_fault(&self, fault: String) {
        lock(&self.history).faults.push(fault);
    }

    pub(super) fn disturb(&self, enforcer: usize) {
        self.disturbances[enforcer].fetch_add(1, SeqCst);
    }

    fn tick(&self) -> u64 {
        self.clock.fetch_add(1, SeqCst)
    }

    pub(super) fn play(&self, role: u64, seed: u64, running: impl Fn() -> bool) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed.wrapping_add(role + 1));
        let members: Vec<_> = block_on(async {
            self.context
                .authority
                .iter()
                .map(|at| self.context.connect_lazily(at).unwrap())
                .collect()
        });
        while running() {
            let member = members.choose(rng).unwrap().clone();
            let request = async {
                match (role, rng.random_range(0..10)) {
                    (3, _) => self.operate(member, rng).await,
                    (_, 0) => self.revoke(member, rng).await,
                    (_, 1) => self.observe(member, rng).await,
                    (_, choice) => self.sell(member, choice == 2, rng).await,
                }
            };
            if role < 3 {
                drop(request);
                self.read(role as usize, rng);
            } else {
                _ = block_on(async { tokio::time::timeout(PATIENCE, request).await });
            }
            // The pace keeps the load, and the history, bounded.
            thread::sleep(Duration::from_millis(if role < 3 { 10 } else { 60 }));
        }
    }

    async fn sell(
        &self,
        member: Connection,
        with_import: bool,
        rng: &mut impl Rng,
    ) -> Result<(), Status> {
        let mut paid: Vec<_> = (0..rng.random_range(1..7))
            .map(|_| format!("d{}", rng.random_range(0..DOCUMENTS)))
            .collect();
        if with_import {
            let ids: Vec<_> = (0..3).map(|_| format!("new-{}", self.tick())).collect();
            let documents = ids
                .iter()
                .map(|id| v1::Document {
                    id: id.clone(),
                    ..Default::default()
                })
                .collect();
            paid.push(ids[0].clone());
            let at = self.record(|history| &mut history.imports, (ids, false));
            let request = v1::ImportCatalogRequest {
                documents,
                last: true,
                ..Default::default()
            };
            CatalogServiceClient::new(member.clone())
                .import_catalog(tokio_stream::once(request))
                .await?;
            lock(&self.history).imports[at].1 = true;
        }
        let (mut cards, customer) = (CardServiceClient::new(member), format!("c{}", self.tick()));
        let request = v1::IssueRequest {
            customer: customer.clone(),
            documents: paid.clone(),
            ..Default::default()
        };
        let v1::Receipt { card, summary, .. } =
            cards.issue(request).await?.into_inner().receipt.unwrap();
        let summary = summary.unwrap();
        let (needs, leak) = (
            summary.needs.unwrap().position,
            summary.leak.unwrap().documents as usize,
        );
        let sale = Sale {
            id: summary.card_id,
            customer,
            card: card.clone(),
            paid,
            needs,
            leak,
            leaked: None,
        };
        let (at, mut leaked) = (self.record(|history| &mut history.sales, sale), Vec::new());
        let mut explained = cards
            .explain(v1::ExplainRequest {
                card,
                ..Default::default()
            })
            .await?
            .into_inner();
        while let Some(part) = explained.message().await? {
            leaked.extend(part.leaked);
        }
        lock(&self.history).sales[at].leaked = Some(leaked);
        Ok(())
    }

    /// Returns its place in the list.
    fn record<T>(&self, list: impl FnOnce(&mut History) -> &mut Vec<T>, entry: T) -> usize {
        let mut history = lock(&self.history);
        let list = list(&mut history);
        list.push(entry);
        list.len() - 1
    }

    /// Mostly a recent one, where faults show.
    fn pick(&self, rng: &mut impl Rng) -> Option<(usize, Sale)> {
        let (history, reach) = (lock(&self.history), *[5, 50, usize::MAX].choose(rng)?);
        let last = history.sales.len().checked_sub(1)?;
        let at = rng.random_range(last.saturating_sub(reach)..=last);
        Some((at, history.sales[at].clone()))
    }

    async fn revoke(&self, member: Connection, rng: &mut impl Rng) -> Result<(), Status> {
        let Some((sale, Sale { card, customer, .. })) = self.pick(rng) else {
            return Ok(());
        };
        let at = self.record(
            |history| &mut history.revocations,
            Revocation {
                sale,
                asked_at: self.tick(),
                confirmed: None,
            },
        );
        let subject = Some(if rng.random() {
            Subject::Card(card)
        } else {
            Subject::Customer(customer)
        });
        let revision = CardServiceClient::new(member)
            .revoke(v1::RevokeRequest { subject })
            .await?
            .into_inner()
            .revision;
        lock(&self.history).revocations[at].confirmed = Some(revision.unwrap().position);
        Ok(())
    }

    /// About one rollout for every four faults, and now and then a rollback or a new key.
    async fn operate(&self, member: Connection, rng: &mut impl Rng) -> Result<(), Status> {
        let due = Some(lock(&self.history))
            .is_some_and(|history| 4 * history.epochs.len() < history.faults.len());
        if !due {
            return Ok(());
        }
        let mut epochs = EpochServiceClient::new(member.clone());
        match rng.random_range(0..8) {
            0 => {
                return epochs
                    .roll_back(v1::RollBackRequest::default())
                    .await
                    .map(drop);
            }
            1 => {
                return AccessServiceClient::new(member)
                    .rotate_key(v1::RotateKeyRequest { force: true })
                    .await
                    .map(drop);
            }
            _ => {}
        }
        let request = v1::PlanEpochRequest {
            bits: Some(rng.random_range(12..40)),
            objective: v1::Objective::Expected.into(),
            ..Default::default()
        };
        let mut events = epochs.plan_epoch(request).await?.into_inner();
        while let Some(message) = events.message().await? {
            if let Some(Event::Epoch(v1::Epoch { id: epoch, .. })) = message.event {
                self.record(|history| &mut history.epochs, epoch);
                epochs
                    .start_rollout(v1::StartRolloutRequest {
                        epoch,
                        force: rng.random(),
                        ..Default::default()
                    })
                    .await?;
            }
        }
        Ok(())
    }

    async fn observe(&self, member: Connection, rng: &mut impl Rng) -> Result<(), Status> {
        let intruder = Context {
            token: "guess".to_owned().into(),
            ..self.context.clone()
        };
        let connection = intruder
            .connect_lazily(self.context.authority.choose(rng).unwrap())
            .unwrap();
        let served = ClusterServiceClient::new(connection)
            .get_cluster(v1::GetClusterRequest {})
            .await
            .is_ok();
        self.record(|history| &mut history.intrusions, served);

        let mut statuses = StatusServiceClient::new(member);
        let status = statuses
            .get_status(v1::GetStatusRequest {})
            .await?
            .into_inner();
        let enforcers = statuses
            .list_enforcers(v1::ListEnforcersRequest::default())
            .await?
            .into_inner()
            .enforcers;
        let states = enforcers
            .into_iter()
            .map(|enforcer| (enforcer.revision, enforcer.state_hash))
            .chain([(status.revision, status.state_hash)]);
        lock(&self.history)
            .states
            .extend(states.filter_map(|(revision, hash)| Some((revision?.position, hash))));
        Ok(())
    }

    fn read(&self, enforcer: usize, rng: &mut impl Rng) {
        let Some((at, sale)) = self.pick(rng) else {
            return;
        };
        let (mut client, before) = (
            HttpClient::new(self.enforcers[enforcer]),
            self.disturbances[enforcer].load(SeqCst),
        );
        // It is shorter than the longest fault, so a check that waited for the network would go unanswered.
        client.timeout = Duration::from_secs(8);
        let page = client
            .send("GET", b"/metrics", &[], "")
            .unwrap_or_default()
            .body;
        let held = page
            .lines()
            .find_map(|line| {
                line.strip_prefix("bitcard_enforcer_revision ")?
                    .parse()
                    .ok()
            })
            .map(|held: f64| held as u64);
        let paid = sale.paid.last().cloned();
        let leaked = sale
            .leaked
            .iter()
            .flatten()
            .nth(rng.random_range(0..3))
            .cloned();
        let other = Some(format!("d{}", rng.random_range(0..DOCUMENTS)));
        for (sold, document) in [
            (Some(at), paid.clone()),
            (Some(at), leaked),
            (Some(at), other),
            (None, paid),
        ] {
            let card = if sold.is_some() {
                sale.card.clone()
            } else {
                tampered(&sale.card)
            };
            let answer = client.check(
                &card,
                &format!("/{}", document.as_deref().unwrap_or("nowhere")),
            );
            let answer = answer
                .ok()
                .map(|answer| (answer.status, answer.reason().into()));
            let disturbed = before % 2 == 1 || before != self.disturbances[enforcer].load(SeqCst);
            let check = Check {
                enforcer,
                sale: sold,
                document,
                held,
                answer,
                ended_at: self.tick(),
                disturbed,
            };
            self.record(|history| &mut history.checks, check);
        }
    }

    /// Waits until all have caught up, and adds how things stand.
    pub(super) fn conclude(self, fleet: &Fleet) -> History {
        let (library, mut history, mut hashes) = (
            &fleet.library,
            self.history.into_inner().unwrap(),
            Vec::new(),
        );
        let list = |line: &str, key: &str| library.json(line)[key].as_array().unwrap().clone();
        eventually("every process holds one revision", || {
            let (members, enforcers) = (
                list("cluster status", "members"),
                list("enforcer list", "enforcers"),
            );
            hashes = members
                .iter()
                .chain(&enforcers)
                .map(|one| one["state_hash"].to_string())
                .collect();
            let at = |one: &serde_json::Value| {
                one["revision"]
                    .as_str()
                    .map_or_else(|| one["revision"]["position"].to_string(), Into::into)
            };
            members.iter().all(|member| {
                member["reachable"] == true && member["commands"] == members[0]["commands"]
            }) && members
                .iter()
                .chain(&enforcers)
                .all(|one| at(one) == at(&members[0]))
        });
        let names = [
            "authority",
            "member-2",
            "member-3",
            "edge-0",
            "edge-1",
            "edge-2",
        ];
        let token = |name| {
            library
                .read(&format!("{name}.toml"))
                .parse::<toml::Table>()
                .unwrap()["token"]
                .as_str()
                .unwrap()
                .to_owned()
        };
        history.outcome = Outcome {
            documents: list("catalog list", "documents")
                .iter()
                .map(|one| one["id"].as_str().unwrap().into())
                .collect(),
            epochs: list("epoch list", "epochs")
                .iter()
                .map(|one| one["id"].as_u64().unwrap())
                .collect(),
            logs: names
                .map(|name| library.read(&format!("{name}.log")))
                .concat(),
            tokens: ["authority/context", "edge-0", "edge-1", "edge-2"]
                .map(token)
                .into(),
            hashes,
            ..Outcome::default()
        };
        let mut customers = CustomerServiceClient::new(library.connect());
        for sale in &history.sales {
            let found = block_on(customers.get_customer(v1::GetCustomerRequest {
                id: sale.customer.clone(),
            }));
            for card in found
                .map(|found| found.into_inner().cards)
                .unwrap_or_default()
            {
                let id = card.summary.unwrap().card_id;
                history
                    .outcome
                    .revoked
                    .extend((card.reason == "revoked").then(|| id.clone()));
                history.outcome.cards.insert(id);
            }
        }
        history
    }
}
