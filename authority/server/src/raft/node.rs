//! This member of the cluster: who leads, whether a majority is in touch, and reads that miss no acknowledged change.

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use bitcard_common::Timestamp;
use openraft::{Config, Raft, ServerState, SnapshotPolicy};
use tokio::{sync::watch, time::sleep};

use super::{
    Types,
    log::LogStore,
    peers::{Call, Peer, Peers},
    proposer::Proposer,
    state_machine::StateMachine,
};
use crate::{
    error::{Error, Result, blocking},
    machine::State,
    store::Store,
};

/// How long after its last word from a majority a member still vouches for its state. An election fits in it.
const VOUCH_LIMIT: Duration = Duration::from_secs(4);
const WITNESS_INTERVAL: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_millis(40);

pub(crate) struct Node {
    pub(crate) id: u64,
    pub(crate) raft: Raft<Types>,
    pub(crate) peers: Peers,
    pub(super) proposer: Proposer,
    state: watch::Receiver<Arc<State>>,
    started: Instant,
    /// When this member last knew that it held everything committed.
    confirmed: watch::Sender<Option<(Instant, Timestamp)>>,
}

impl Node {
    pub(crate) async fn start(
        id: u64,
        store: Store,
        scratch: PathBuf,
        peers: Peers,
    ) -> Result<Self> {
        let config = Config {
            // It is also the time that a follower has to append, so it must allow for a slow disk.
            heartbeat_interval: 200,
            // A follower stands once the longest and then its own timeout have passed: after 1.2 to 1.5 s.
            election_timeout_min: 450,
            election_timeout_max: 750,
            snapshot_policy: SnapshotPolicy::LogsSinceLast(4000),
            max_in_snapshot_log_to_keep: 1000,
            ..Config::default()
        };
        let log = LogStore(store.clone());
        let (log, machine) = blocking(move || {
            Ok((
                log.resign(id).map(|()| log)?,
                StateMachine::open(store, scratch)?,
            ))
        })
        .await?;
        let state = machine.subscribe();
        let config = Arc::new(config.validate().map_err(Error::fault)?);
        let raft = Raft::new(id, config, peers.clone(), log, machine)
            .await
            .map_err(Error::fault)?;
        if raft
            .with_raft_state(move |state| state.membership_state.effective().voter_ids().eq([id]))
            .await
            == Ok(true)
        {
            raft.trigger().elect().await.map_err(Error::fault)?;
        }
        let (proposer, confirmed) = (Proposer::new(), watch::Sender::new(None));
        Ok(Self {
            id,
            raft,
            peers,
            proposer,
            state,
            started: Instant::now(),
            confirmed,
        })
    }

    /// What this member has applied. It can be a moment behind the leader.
    pub(crate) fn state(&self) -> Arc<State> {
        self.state.borrow().clone()
    }

    pub(crate) fn changes(&self) -> watch::Receiver<Arc<State>> {
        self.state.clone()
    }

    pub(crate) fn uptime(&self) -> Duration {
        self.started.elapsed()
    }

    pub(crate) fn is_leader(&self) -> bool {
        self.raft.metrics().borrow().state == ServerState::Leader && self.vouched_at().is_some()
    }

    pub(crate) fn is_alone(&self) -> bool {
        let metrics = self.raft.metrics();
        let metrics = metrics.borrow();
        metrics.state == ServerState::Leader && metrics.membership_config.voter_ids().eq([self.id])
    }

    /// When the state was last known to be current. `None` on a member that has lost its majority.
    pub(crate) fn vouched_at(&self) -> Option<Timestamp> {
        let (at, time) = (*self.confirmed.borrow())?;
        if self.is_alone() {
            Some(bitcard_support::now())
        } else {
            (at.elapsed() < VOUCH_LIMIT).then_some(time)
        }
    }

    /// The state once it holds every change that was acknowledged before this call.
    pub(crate) async fn current(&self) -> Result<Arc<State>> {
        if self.is_alone() && self.confirmed.borrow().is_some() {
            return Ok(self.state());
        }
        self.applied(self.persist(|| self.read_index()).await?)
            .await
    }

    pub(super) async fn applied(&self, index: u64) -> Result<Arc<State>> {
        let mut changes = self.changes();
        tokio::select! {
            biased;
            state = changes.wait_for(|state| state.applied >= index) => state.map(|it| it.clone()).map_err(|_| Error::stopping()),
            error = self.majority_lost() => Err(error),
        }
    }

    /// Repeats an attempt, through changes of leader, until it succeeds or the majority is gone.
    pub(super) async fn persist<T, F: Future<Output = Result<T>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T> {
        let mut metrics = self.raft.server_metrics();
        loop {
            let leader = metrics.borrow().current_leader;
            let replaced = async {
                metrics
                    .wait_for(|now| now.current_leader != leader)
                    .await
                    .is_ok()
            };
            tokio::select! {
                biased;
                error = self.majority_lost() => return Err(error),
                outcome = attempt() => match outcome {
                    Ok(value) => return Ok(value),
                    Err(_) => sleep(RETRY).await,
                },
                running = replaced => if !running { return Err(Error::stopping()) },
            }
        }
    }

    async fn majority_lost(&self) -> Error {
        while self.vouched_at().is_some() || self.uptime() < 2 * VOUCH_LIMIT {
            sleep(WITNESS_INTERVAL).await;
        }
        Error::Unavailable(format!(
            "member {} is not in touch with a majority of the authority",
            self.id
        ))
    }

    /// `None` when this member leads.
    pub(super) fn leader(&self) -> Result<Option<Peer>> {
        let metrics = self.raft.server_metrics();
        let metrics = metrics.borrow();
        let id = metrics
            .current_leader
            .ok_or_else(|| Error::Unavailable("there is no leader".into()))?;
        let node = metrics
            .membership_config
            .membership()
            .get_node(&id)
            .filter(|_| id != self.id);
        Ok(node.map(|node| self.peers.at(id, &node.addr)))
    }

    async fn read_index(&self) -> Result<u64> {
        match self.leader()? {
            Some(leader) => {
                leader
                    .call_within(Duration::from_secs(1), &Call::ReadIndex)
                    .await
            }
            None => self.read_index_as_leader().await,
        }
    }

    pub(crate) async fn read_index_as_leader(&self) -> Result<u64> {
        let (read, _) = self
            .raft
            .get_read_log_id()
            .await
            .map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok(read.map_or(0, |id| id.index))
    }

    /// Keeps asking whether this member is current. It runs for as long as the member does.
    pub(crate) async fn witness(&self) {
        loop {
            let (asked, first) = (
                (Instant::now(), bitcard_support::now()),
                self.confirmed.borrow().is_none(),
            );
            if let Ok(Ok(index)) =
                tokio::time::timeout(Duration::from_secs(1), self.read_index()).await
            {
                // Holding the entries is enough once it runs: a large import takes a while to apply.
                let held = async {
                    match first {
                        true => {
                            _ = self
                                .changes()
                                .wait_for(|state| state.applied >= index && state.is_founded())
                                .await
                        }
                        false => {
                            _ = self
                                .raft
                                .metrics()
                                .wait_for(|now| now.last_log_index >= Some(index))
                                .await
                        }
                    }
                };
                if tokio::time::timeout(Duration::from_secs(1), held)
                    .await
                    .is_ok()
                {
                    self.confirmed.send_replace(Some(asked));
                }
            }
            sleep(if self.vouched_at().is_some() {
                WITNESS_INTERVAL
            } else {
                RETRY
            })
            .await;
        }
    }

    /// Logs each change of leader. It runs for as long as the member does.
    pub(crate) async fn report_leaders(&self) {
        let (mut metrics, mut known) = (self.raft.server_metrics(), None);
        while let Ok(leader) = metrics
            .wait_for(|now| now.current_leader != known)
            .await
            .map(|now| now.current_leader)
        {
            known = leader;
            leader.inspect(|leader| tracing::info!(leader, "a member was elected"));
        }
    }

    /// Resolves, with the cause, if replication stops: mostly because the disk is full or failing.
    pub(crate) async fn failed(&self) -> String {
        let mut metrics = self.raft.metrics();
        let now = metrics
            .wait_for(|now| now.running_state.is_err())
            .await
            .ok();
        now.as_ref()
            .and_then(|now| now.running_state.as_ref().err())
            .map_or_else(|| "replication stopped".into(), ToString::to_string)
    }
}
