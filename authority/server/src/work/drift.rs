//! Drift, and the re-planning that it or a schedule sets off.

use std::{
    sync::{Arc, PoisonError},
    time::{Duration, Instant},
};

use bitcard_planner::{Settings, plan};
use bitcard_proto::v1::Replanning;
use tokio::sync::Semaphore;

use super::planning::Watched;
use crate::{
    authority::Authority,
    error::{Error, Result},
    machine::{AUTHORITY, Command, State, epochs::Drift, rollout::Start, tables::DRIFT},
};

/// After a measurement the authority rests this many times as long, so that drift costs 2% of a core.
const REST: u32 = 50;
const SAMPLE_INTERVAL: Duration = Duration::from_secs(3600);

/// A measurement, with the version of the catalogue and orders that it is of.
#[derive(Clone, Copy)]
pub(crate) struct Measured {
    drift: Drift,
    version: u64,
}

impl Authority {
    /// The stored samples, oldest first.
    pub(crate) fn drift_samples(&self) -> Result<Vec<Drift>> {
        let mut samples: Vec<_> = self.store.all(DRIFT).collect::<Result<_, _>>()?;
        samples.sort_by_key(|sample| (sample.at, sample.epoch));
        Ok(samples)
    }

    fn measured(&self, state: &State) -> Option<Measured> {
        let epoch = state.active().ok()?;
        let (leak, version) = (epoch.quality.leak, epoch.quality.version);
        let as_planned = Measured {
            drift: Drift {
                epoch: epoch.id,
                at: epoch.planned_at,
                active: leak,
                fresh: leak,
            },
            version,
        };
        let latest = *self.drift.lock().unwrap_or_else(PoisonError::into_inner);
        Some(
            latest
                .filter(|latest| latest.drift.epoch == epoch.id)
                .unwrap_or(as_planned),
        )
    }

    /// The latest that is known for the active epoch.
    pub(crate) fn latest_drift(&self, state: &State) -> Option<Drift> {
        let own = self.measured(state)?.drift;
        Some(
            state
                .meta
                .drift
                .filter(|stored| stored.epoch == own.epoch && stored.at > own.at)
                .unwrap_or(own),
        )
    }

    /// Plans afresh and compares, unless nothing has changed since that was last done.
    pub(crate) async fn measure_drift(self: &Arc<Self>, turns: &Arc<Semaphore>) -> Result<Drift> {
        let watched = Watched(Arc::default());
        let monitor = watched.0.clone();
        self.run(turns, move |this, state| {
            let (epoch, version, at) = (
                state.active()?,
                state.demand_version(),
                bitcard_support::now(),
            );
            if let Some(measured) = this
                .measured(state)
                .filter(|measured| measured.version == version)
            {
                return Ok(Drift {
                    at,
                    ..measured.drift
                });
            }
            let problem = this.problem(state, &this.orders(state)?);
            let usable = epoch
                .settings()
                .objective
                .filter(|objective| problem.has_orders() || !objective.needs_orders());
            let fresh = plan(
                &problem,
                &Settings {
                    objective: usable,
                    ..epoch.settings()
                },
                &monitor,
            )?;
            let active = fresh.objective.measure(
                &problem,
                state.plan(epoch.id)?.bits.iter().map(|&bit| bit.into()),
            );
            let drift = Drift {
                epoch: epoch.id,
                at,
                active,
                fresh: fresh.leak,
            };
            *this.drift.lock().unwrap_or_else(PoisonError::into_inner) =
                Some(Measured { drift, version });
            Ok(drift)
        })
        .await
    }

    pub(crate) fn replanning(&self, state: &State) -> Replanning {
        match (self.rules.replan_every, self.rules.replan_drift) {
            _ if state.meta.replanning_paused => Replanning::Paused,
            (None, None) => Replanning::Off,
            _ if state.policy.epochs().count() >= self.rules.max_live_epochs => Replanning::Waiting,
            _ => Replanning::On,
        }
    }

    /// The leader's watch over the active plan. It runs for as long as the member does.
    pub(crate) async fn watch_drift(self: &Arc<Self>) {
        // With a turn of its own, a measurement never keeps an operator's plan waiting.
        let (turns, mut rested) = (Arc::new(Semaphore::new(1)), Instant::now());
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            if !self.node.is_leader() || self.node.state().meta.active.is_none() {
                continue;
            }
            let round = async {
                let began = Instant::now();
                if began >= rested {
                    let drift = self.measure_drift(&turns).await;
                    rested = Instant::now() + REST * began.elapsed();
                    self.sample(drift?).await?;
                }
                self.replan_if_due().await
            };
            match round.await {
                Ok(()) | Err(Error::Stale) => {}
                Err(error) => {
                    tracing::warn!(%error, "re-planning must wait");
                    tokio::time::sleep(Duration::from_secs(10)).await;
                }
            }
        }
    }

    async fn sample(&self, drift: Drift) -> Result<()> {
        let last = self.node.state().meta.drift;
        if last.is_none_or(|last| {
            last.epoch != drift.epoch || drift.at.since(last.at) >= SAMPLE_INTERVAL
        }) {
            self.node
                .submit(AUTHORITY, Command::RecordDrift(drift))
                .await?;
        }
        Ok(())
    }

    async fn replan_if_due(self: &Arc<Self>) -> Result<()> {
        let state = self.node.state();
        let active = state.active()?.clone();
        let aged = self
            .rules
            .replan_every
            .is_some_and(|every| bitcard_support::now().since(active.since) >= every);
        let drifted = self
            .rules
            .replan_drift
            .zip(self.latest_drift(&state))
            .is_some_and(|(limit, drift)| drift.share() >= limit);
        if self.replanning(&state) != Replanning::On
            || state.rollout().is_some()
            || !(aged || drifted)
        {
            return Ok(());
        }
        drop(state);
        let epoch = self
            .plan_epoch(AUTHORITY, active.settings(), Arc::default())
            .await?;
        let start = Start {
            epoch,
            without: Vec::new(),
            force: false,
            canary: self.rules.replan_canary,
            replaces: Some(active.id),
        };
        self.node
            .submit(AUTHORITY, Command::StartRollout(start))
            .await
            .map(drop)
    }
}
