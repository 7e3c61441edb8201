//! `bitcard epoch`.

use anyhow::{Context, Result};
use bitcard_common::bits::Width;
use bitcard_common::words::{counted, number, percent, time};
use bitcard_proto::{
    Word,
    v1::{self, plan_epoch_response::Event},
};
use bitcard_support::{
    describe::{EpochFactValue, epoch_facts},
    settings::Share,
};
use serde_json::json;

use super::{
    Session,
    rollout::{self, Terms},
};
use crate::{
    output::{self, facts, table},
    progress::Bar,
    values::{self, Planning},
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Plan an epoch from the stored catalogue and orders; nothing changes for readers
    Plan(Plan),
    /// List the epochs, oldest first
    List,
    /// Show one epoch
    Show {
        /// [default: the active one]
        epoch: Option<u64>,
    },
    /// Compare two epochs on today's catalogue and orders
    Diff {
        /// The epoch to compare with the active one, or two to compare [default: the newest]
        #[arg(num_args = 0..=2, value_name = "EPOCH")]
        epochs: Vec<u64>,
    },
    /// Send an epoch to the enforcers, and issue nothing on it
    Stage {
        /// [default: the newest that was never active]
        epoch: Option<u64>,
    },
    /// Issue cards on an epoch once every enforcer holds it; this also ends its canary
    Activate {
        /// [default: the one being rolled out, or else the newest that was never active]
        epoch: Option<u64>,
        #[command(flatten)]
        terms: Terms,
    },
    /// Plan, stage and activate
    Rollout {
        /// One that is planned already [default: plan a new one]
        #[arg(conflicts_with_all = ["bits", "planning"])]
        epoch: Option<u64>,
        #[command(flatten)]
        terms: Terms,
        #[command(flatten)]
        plan: Plan,
    },
    /// Follow the latest rollout until it ends
    Watch,
    /// End the rollout that is under way, or go back to an earlier epoch; this pauses automatic re-planning
    Rollback {
        /// [default: the one that was active before]
        epoch: Option<u64>,
    },
    /// Drop an epoch from the enforcers
    Retire {
        epoch: u64,
        /// Even with live cards; they stop opening, and can be renewed
        #[arg(long)]
        force: bool,
    },
    /// Plan afresh, and show how much less that would leak than the active plan
    Drift,
    /// Pause automatic re-planning
    Pause,
    /// Resume automatic re-planning
    Resume,
}

#[derive(clap::Args)]
pub(crate) struct Plan {
    /// The width of a card [default: that of the active epoch, or 1024]
    #[arg(long, value_name = "M", value_parser = values::width, help_heading = "Planning")]
    bits: Option<Width>,
    #[command(flatten)]
    planning: Planning,
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let (mut client, out) = (session.epochs(), session.out);
        match self {
            Self::Plan(wanted) => {
                let epoch = plan(session, wanted.bits.map(Width::get), &wanted.planning).await?;
                out.show(&epoch, || describe(&epoch))
            }
            Self::List => {
                let epochs = client
                    .list_epochs(v1::ListEpochsRequest {})
                    .await?
                    .into_inner()
                    .epochs;
                out.show(&json!({ "epochs": epochs }), || list(&epochs))
            }
            Self::Show { epoch } => {
                let found = client
                    .get_epoch(v1::GetEpochRequest { id: epoch })
                    .await?
                    .into_inner();
                let sizes = found.group_sizes.first().zip(found.group_sizes.last());
                let sizes = sizes.map(|(least, most)| {
                    format!(
                        "\nGroups hold {} to {}.",
                        least.documents,
                        counted(most.documents, "document")
                    )
                });
                out.show(&found, || {
                    describe(&found.epoch.unwrap_or_default()) + &sizes.unwrap_or_default()
                })
            }
            Self::Diff { epochs } => diff(session, &epochs).await,
            Self::Stage { epoch } => {
                let request = v1::StageEpochRequest {
                    epoch: or_next(session, epoch).await?,
                };
                let epoch = client
                    .stage_epoch(request)
                    .await?
                    .into_inner()
                    .epoch
                    .unwrap_or_default();
                session
                    .changed(
                        epoch.staged_revision,
                        epoch,
                        format!("epoch {} is {}", epoch.id, epoch.state().word()),
                    )
                    .await
            }
            Self::Activate { epoch, terms } => {
                terms
                    .roll_out(session, or_next(session, epoch).await?)
                    .await
            }
            Self::Rollout {
                epoch: Some(epoch),
                terms,
                ..
            } => terms.roll_out(session, epoch).await,
            Self::Rollout {
                epoch: None,
                terms,
                plan: wanted,
            } => {
                terms.check(session).await?;
                terms
                    .roll_out(
                        session,
                        plan(session, wanted.bits.map(Width::get), &wanted.planning)
                            .await?
                            .id,
                    )
                    .await
            }
            Self::Watch => rollout::watch(session).await,
            Self::Rollback { epoch } => {
                let done = client
                    .roll_back(v1::RollBackRequest { to: epoch })
                    .await?
                    .into_inner();
                let active = done.active.unwrap_or_default();
                let text = format!(
                    "epoch {} is active; automatic re-planning is paused until `bitcard epoch resume`",
                    active.id
                );
                session.changed(done.revision, active, text).await
            }
            Self::Retire { epoch, force } => {
                let done = client
                    .retire_epoch(v1::RetireEpochRequest { epoch, force })
                    .await?
                    .into_inner();
                session
                    .changed(
                        done.revision,
                        done.epoch,
                        format!("epoch {epoch} is retired"),
                    )
                    .await
            }
            Self::Drift => {
                let drift = client
                    .measure_drift(v1::MeasureDriftRequest {})
                    .await?
                    .into_inner()
                    .drift
                    .unwrap_or_default();
                out.show(&drift, || drifted(&drift))
            }
            Self::Pause | Self::Resume => {
                client
                    .set_replanning(v1::SetReplanningRequest {
                        paused: matches!(self, Self::Pause),
                    })
                    .await?;
                let state = session.status().await?.replanning().word();
                out.show(&json!({ "replanning": state }), || {
                    format!("automatic re-planning is {state}")
                })
            }
        }
    }
}

pub(crate) async fn plan(
    session: &Session,
    bits: Option<u32>,
    planning: &Planning,
) -> Result<v1::Epoch> {
    let objective = planning
        .objective
        .and_then(|objective| v1::Objective::from_word(objective.name()))
        .unwrap_or_default()
        .into();
    let request = v1::PlanEpochRequest {
        bits,
        objective,
        seed: planning.seed,
        coarsen: planning.coarsen,
        blend: planning.blend.map(Share::get),
    };
    let (mut events, bar) = (
        session.epochs().plan_epoch(request).await?.into_inner(),
        Bar::new("planning"),
    );
    loop {
        match events
            .message()
            .await?
            .context("the authority stopped planning")?
            .event
        {
            Some(Event::Epoch(epoch)) => return Ok(epoch),
            Some(Event::Progress(share)) => bar.set(share),
            None => {}
        }
    }
}

async fn or_next(session: &Session, epoch: Option<u64>) -> Result<u64> {
    if let Some(epoch) = epoch {
        return Ok(epoch);
    }
    let status = session.status().await?;
    let waiting = |epoch: &&v1::Epoch| {
        matches!(
            epoch.state(),
            v1::EpochState::Planned | v1::EpochState::Staged
        )
    };
    let under_way = status
        .rollout
        .filter(bitcard_support::describe::is_under_way)
        .map(|rollout| rollout.epoch);
    let newest = status.epochs.iter().rfind(waiting).map(|epoch| epoch.id);
    under_way
        .or(newest)
        .context("no epoch is planned; run `bitcard epoch plan`")
}

async fn diff(session: &Session, epochs: &[u64]) -> Result<()> {
    let request = v1::DiffEpochsRequest {
        from: epochs.first().copied().filter(|_| epochs.len() > 1),
        to: epochs.last().copied(),
    };
    let found = session.epochs().diff_epochs(request).await?.into_inner();
    found.warnings.iter().for_each(output::warn);
    let side = |side: v1::EpochMeasure| {
        let epoch = side.epoch.unwrap_or_default();
        let [id, length, group] =
            [epoch.id, side.card_length, side.largest_group].map(|count| count.to_string());
        let [leak, mean, worst] =
            [side.leak_today, side.mean_card_leak, side.max_card_leak].map(number);
        [
            id,
            epoch.state().word(),
            epoch.bits.to_string(),
            length,
            leak,
            mean,
            worst,
            group,
        ]
    };
    let header = [
        "epoch",
        "state",
        "bits",
        "characters",
        "plan leak",
        "mean card leak",
        "worst",
        "largest group",
    ];
    let sides = table(header, found.from.into_iter().chain(found.to).map(side));
    let (tried, regrouped) = (
        counted(found.customers, "customer"),
        counted(found.regrouped, "document"),
    );
    session.out.show(&found, || {
        format!(
            "{sides}\nOf {tried} tried, {} leak less and {} more. The groups of {regrouped} change.",
            found.better, found.worse
        )
    })
}

pub(super) fn drifted(drift: &v1::Drift) -> String {
    let [active, fresh] = [drift.active_leak, drift.fresh_leak].map(number);
    format!(
        "the active plan leaks {active} and a fresh one {fresh}, which saves {} (at {})",
        percent(drift.share),
        time(Some(drift.measured_at))
    )
}

pub(super) fn list(epochs: &[v1::Epoch]) -> String {
    let row = |epoch: &v1::Epoch| {
        let [id, bits, cards] =
            [epoch.id, epoch.bits.into(), epoch.cards].map(|count| count.to_string());
        [
            id,
            epoch.state().word(),
            bits,
            epoch.objective().word(),
            number(epoch.leak),
            cards,
            time(epoch.last_card_expires_at),
        ]
    };
    table(
        [
            "epoch",
            "state",
            "bits",
            "objective",
            "leak",
            "cards",
            "last card expires",
        ],
        epochs.iter().map(row),
    )
}

fn describe(epoch: &v1::Epoch) -> String {
    let mut lines = vec![("epoch".to_owned(), epoch.id.to_string())];
    for fact in epoch_facts(epoch) {
        let value = match fact.value {
            EpochFactValue::Text(text) | EpochFactValue::State(text) => text,
            EpochFactValue::Bits(bits) => bits.to_string(),
            EpochFactValue::Time(seconds) => time(Some(seconds)),
        };
        lines.push((fact.label.to_lowercase(), value));
    }
    facts(lines)
}
