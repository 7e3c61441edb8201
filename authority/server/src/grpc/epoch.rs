//! Planning epochs and taking them through their life.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use bitcard_common::{EpochId, card};
use bitcard_planner::{Monitor, Objective, Settings};
use bitcard_proto::{
    Word,
    v1::{self, epoch_service_server::EpochService, plan_epoch_response::Event},
};
use tonic::{Request, Response, Status};

use super::{Replies, Reply, Services, convert};
use crate::{
    error::Result,
    machine::{
        Command, State,
        access::Role,
        rollout::{Back, Canary, Start},
    },
    work::{comparing::Side, rollouts::TICK},
};

const USUAL_BITS: u32 = 1024;

fn described(state: &State, id: EpochId) -> Result<Option<v1::Epoch>> {
    state.epoch(id).map(convert::epoch).map(Some)
}

fn chosen(state: &State, id: Option<u64>) -> Result<EpochId> {
    id.map_or_else(|| state.active(), |id| state.epoch(EpochId(id)))
        .map(|epoch| epoch.id)
}

fn measure(state: &State, id: EpochId, side: &Side) -> Result<v1::EpochMeasure> {
    Ok(v1::EpochMeasure {
        epoch: described(state, id)?,
        leak_today: side.leak,
        mean_card_leak: side.cards.mean,
        max_card_leak: side.cards.max,
        largest_group: side.largest_group as u64,
        card_length: card::longest(state.epoch(id)?.header.width) as u64,
    })
}

#[tonic::async_trait]
impl EpochService for Services {
    type PlanEpochStream = Replies<v1::PlanEpochResponse>;
    type WatchRolloutStream = Replies<v1::WatchRolloutResponse>;

    async fn plan_epoch(
        &self,
        request: Request<v1::PlanEpochRequest>,
    ) -> Reply<Self::PlanEpochStream> {
        let ((caller, state, request), authority) =
            (self.admit(request, Role::Admin).await?, self.0.clone());
        let objective = v1::Objective::try_from(request.objective)
            .map_err(|_| Status::invalid_argument("the objective is not known"))?;
        let settings = Settings {
            bits: request.bits.unwrap_or_else(|| {
                state
                    .active()
                    .map_or(USUAL_BITS, |active| active.header.width.get())
            }),
            objective: Objective::from_name(&objective.word()),
            seed: request.seed.unwrap_or_else(rand::random),
            coarsen: request.coarsen,
            blend: request.blend,
        };
        self.produce(|out| async move {
            let monitor = Arc::new(Monitor::default());
            let mut planning =
                std::pin::pin!(authority.plan_epoch(&caller.name, settings, monitor.clone()));
            let id = loop {
                match tokio::time::timeout(Duration::from_millis(100), &mut planning).await {
                    Ok(planned) => break planned?,
                    Err(_) => {
                        out.send(v1::PlanEpochResponse {
                            event: Some(Event::Progress(monitor.progress())),
                        })
                        .await?
                    }
                }
            };
            out.send(v1::PlanEpochResponse {
                event: described(&authority.node.state(), id)?.map(Event::Epoch),
            })
            .await
        })
    }

    async fn list_epochs(
        &self,
        request: Request<v1::ListEpochsRequest>,
    ) -> Reply<v1::ListEpochsResponse> {
        let (_, state, _) = self.admit(request, Role::Viewer).await?;
        Ok(Response::new(v1::ListEpochsResponse {
            epochs: state.epochs.values().map(convert::epoch).collect(),
        }))
    }

    async fn get_epoch(
        &self,
        request: Request<v1::GetEpochRequest>,
    ) -> Reply<v1::GetEpochResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let found = self.0.read(move |this, state| {
            let (id, mut sizes) = (chosen(state, request.id)?, BTreeMap::new());
            if state.plans.contains_key(&id) {
                this.issuers
                    .issuer(state, id)?
                    .groups()
                    .iter()
                    .for_each(|group| *sizes.entry(group.len() as u64).or_insert(0) += 1);
            }
            let group_sizes = sizes
                .into_iter()
                .map(|(documents, groups)| v1::GroupSize { documents, groups })
                .collect();
            Ok(v1::GetEpochResponse {
                epoch: described(state, id)?,
                group_sizes,
            })
        });
        Ok(Response::new(found.await?))
    }

    async fn diff_epochs(
        &self,
        request: Request<v1::DiffEpochsRequest>,
    ) -> Reply<v1::DiffEpochsResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let compared = self.0.toil(move |this, state| {
            let newest = state.plans.get_max().map(|(id, _)| id.0);
            let (from, to) = (
                chosen(state, request.from)?,
                chosen(state, request.to.or(newest))?,
            );
            let found = this.compare(state, from, to)?;
            let (before, after) = (
                measure(state, from, &found.sides[0])?,
                measure(state, to, &found.sides[1])?,
            );
            let warnings = [
                (
                    after.card_length > card::COOKIE_LENGTH as u64,
                    "its cards are too long for a cookie",
                ),
                (
                    after.mean_card_leak > 1.25 * before.mean_card_leak + 1.0,
                    "its cards leak over a quarter more",
                ),
            ];
            Ok(v1::DiffEpochsResponse {
                from: Some(before),
                to: Some(after),
                objective: convert::objective(found.objective),
                customers: found.tried.len() as u64,
                better: found.tried.iter().filter(|(old, new)| new < old).count() as u64,
                worse: found.tried.iter().filter(|(old, new)| new > old).count() as u64,
                regrouped: found.regrouped as u64,
                warnings: warnings
                    .iter()
                    .filter(|warning| warning.0)
                    .map(|warning| format!("epoch {to}: {}", warning.1))
                    .collect(),
            })
        });
        Ok(Response::new(compared.await?))
    }

    async fn stage_epoch(
        &self,
        request: Request<v1::StageEpochRequest>,
    ) -> Reply<v1::StageEpochResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let (_, state) = self
            .submit(&caller, Command::StageEpoch(EpochId(request.epoch)))
            .await?;
        Ok(Response::new(v1::StageEpochResponse {
            epoch: described(&state, EpochId(request.epoch))?,
        }))
    }

    async fn start_rollout(
        &self,
        request: Request<v1::StartRolloutRequest>,
    ) -> Reply<v1::StartRolloutResponse> {
        let (
            caller,
            _,
            v1::StartRolloutRequest {
                epoch,
                without,
                force,
                canary,
            },
        ) = self.admit(request, Role::Admin).await?;
        if canary.is_some_and(|canary| !(canary.share > 0.0 && canary.share <= 1.0)) {
            return Err(Status::invalid_argument(
                "a canary's share is above 0 and at most 1",
            ));
        }
        let canary = canary.map(|canary| Canary {
            share: canary.share,
            seconds: canary.seconds,
        });
        let start = Start {
            epoch: EpochId(epoch),
            without,
            force,
            canary,
            replaces: None,
        };
        let (_, state) = self.submit(&caller, Command::StartRollout(start)).await?;
        Ok(Response::new(v1::StartRolloutResponse {
            rollout: convert::rollout(&self.0, &state),
        }))
    }

    async fn watch_rollout(
        &self,
        request: Request<v1::WatchRolloutRequest>,
    ) -> Reply<Self::WatchRolloutStream> {
        let ((caller, _, _), authority) =
            (self.admit(request, Role::Viewer).await?, self.0.clone());
        self.produce(|out| async move {
            let (mut states, mut shown) = (authority.node.changes(), None);
            loop {
                let state = states.borrow_and_update().clone();
                caller.recheck(&state)?;
                let rollout = convert::rollout(&authority, &state)
                    .ok_or_else(|| Status::not_found("there has been no rollout"))?;
                if shown.replace(rollout.clone()).as_ref() != Some(&rollout) {
                    out.send(v1::WatchRolloutResponse {
                        rollout: Some(rollout),
                    })
                    .await?;
                }
                if state.rollout().is_none() {
                    return Ok(());
                }
                tokio::time::sleep(Duration::from_millis(20)).await;
                _ = tokio::time::timeout(TICK, states.changed()).await;
            }
        })
    }

    async fn roll_back(
        &self,
        request: Request<v1::RollBackRequest>,
    ) -> Reply<v1::RollBackResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let (applied, state) = self
            .submit(
                &caller,
                Command::RollBack(Back {
                    to: request.to.map(EpochId),
                    failed: None,
                }),
            )
            .await?;
        Ok(Response::new(v1::RollBackResponse {
            active: Some(convert::epoch(state.active()?)),
            revision: Some(applied.revision.into()),
        }))
    }

    async fn retire_epoch(
        &self,
        request: Request<v1::RetireEpochRequest>,
    ) -> Reply<v1::RetireEpochResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let epoch = EpochId(request.epoch);
        let (applied, state) = self
            .submit(
                &caller,
                Command::RetireEpoch {
                    epoch,
                    force: request.force,
                },
            )
            .await?;
        Ok(Response::new(v1::RetireEpochResponse {
            epoch: described(&state, epoch)?,
            revision: Some(applied.revision.into()),
        }))
    }

    async fn set_replanning(
        &self,
        request: Request<v1::SetReplanningRequest>,
    ) -> Reply<v1::SetReplanningResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        self.submit(&caller, Command::PauseReplanning(request.paused))
            .await?;
        Ok(Response::new(v1::SetReplanningResponse {}))
    }

    async fn measure_drift(
        &self,
        request: Request<v1::MeasureDriftRequest>,
    ) -> Reply<v1::MeasureDriftResponse> {
        self.admit(request, Role::Admin).await?;
        Ok(Response::new(v1::MeasureDriftResponse {
            drift: Some(convert::drift(self.0.measure_drift(&self.0.heavy).await?)),
        }))
    }

    async fn list_drift(
        &self,
        request: Request<v1::ListDriftRequest>,
    ) -> Reply<v1::ListDriftResponse> {
        self.admit(request, Role::Viewer).await?;
        let samples = self.0.read(|this, _| this.drift_samples()).await?;
        Ok(Response::new(v1::ListDriftResponse {
            samples: samples.into_iter().map(convert::drift).collect(),
        }))
    }
}
