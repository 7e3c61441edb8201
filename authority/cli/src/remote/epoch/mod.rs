//! `bitcard epoch`, which plans epochs and rolls them out or back.

mod diff;
pub(crate) mod plan;
pub(super) mod text;

use anyhow::{Context, Result};
use bitcard_proto::{
    Word,
    v1::{self, EpochState},
};
use bitcard_support::describe::is_under_way;
use serde_json::json;

use self::{
    plan::EpochPlanArgs,
    text::{describe_drift, describe_epoch, describe_groups, epoch_table},
};
use super::{
    rollout::{self, RolloutArgs},
    session::RemoteSession,
};

/// The subcommands of `bitcard epoch`.
#[derive(clap::Subcommand)]
pub(crate) enum EpochCommand {
    /// Plan an epoch from the stored catalogue and orders; nothing changes for readers
    Plan(EpochPlanArgs),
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
        rollout: RolloutArgs,
    },
    /// Plan, stage and activate
    Rollout(EpochRolloutArgs),
    /// Follow the latest rollout until it ends
    Watch,
    /// End the rollout that is under way, or go back to an earlier epoch; this pauses automatic
    /// re-planning
    Rollback {
        /// [default: the one that was active before]
        epoch: Option<u64>,
    },
    /// Drop an epoch from the enforcers
    Retire(EpochRetireArgs),
    /// Plan afresh, and show how much less that would leak than the active plan
    Drift,
    /// Pause automatic re-planning
    Pause,
    /// Resume automatic re-planning
    Resume,
}

/// The arguments of `bitcard epoch rollout`.
#[derive(clap::Args)]
pub(crate) struct EpochRolloutArgs {
    /// One that is planned already [default: plan a new one]
    #[arg(conflicts_with_all = ["bits", "planning"])]
    epoch: Option<u64>,
    #[command(flatten)]
    rollout: RolloutArgs,
    #[command(flatten)]
    plan: EpochPlanArgs,
}

/// The arguments of `bitcard epoch retire`.
#[derive(clap::Args)]
pub(crate) struct EpochRetireArgs {
    epoch: u64,
    /// Even with live cards; they stop opening, and can be renewed
    #[arg(long)]
    force: bool,
}

impl EpochCommand {
    pub(super) async fn run(self, session: &RemoteSession) -> Result<()> {
        match self {
            Self::Plan(args) => plan(session, args).await,
            Self::List => list(session).await,
            Self::Show { epoch } => show(session, epoch).await,
            Self::Diff { epochs } => diff::diff(session, &epochs).await,
            Self::Stage { epoch } => stage(session, epoch).await,
            Self::Activate { epoch, rollout } => activate(session, epoch, rollout).await,
            Self::Rollout(args) => roll_out(session, args).await,
            Self::Watch => rollout::watch(session).await,
            Self::Rollback { epoch } => roll_back(session, epoch).await,
            Self::Retire(args) => retire(session, args).await,
            Self::Drift => measure_drift(session).await,
            Self::Pause => set_replanning(session, v1::SetReplanningRequest { paused: true }).await,
            Self::Resume => {
                set_replanning(session, v1::SetReplanningRequest { paused: false }).await
            }
        }
    }
}

async fn plan(session: &RemoteSession, args: EpochPlanArgs) -> Result<()> {
    let epoch = args.plan(session).await?;
    session.show(&epoch, || describe_epoch(&epoch))
}

async fn list(session: &RemoteSession) -> Result<()> {
    let request = v1::ListEpochsRequest {};
    let response = session.epochs().list_epochs(request).await?.into_inner();
    let epochs = response.epochs;
    session.show(&json!({ "epochs": epochs }), || epoch_table(&epochs))
}

async fn show(session: &RemoteSession, id: Option<u64>) -> Result<()> {
    let request = v1::GetEpochRequest { id };
    let response = session.epochs().get_epoch(request).await?.into_inner();
    session.show(&response, || {
        let facts = describe_epoch(&response.epoch.unwrap_or_default());
        match describe_groups(&response.group_sizes) {
            Some(groups) => format!("{facts}\n{groups}"),
            None => facts,
        }
    })
}

async fn stage(session: &RemoteSession, id: Option<u64>) -> Result<()> {
    let request = v1::StageEpochRequest {
        epoch: or_next_epoch(session, id).await?,
    };
    let response = session.epochs().stage_epoch(request).await?.into_inner();

    let epoch = response.epoch.unwrap_or_default();
    let text = format!("epoch {} is {}", epoch.id, epoch.state().word());
    session
        .show_change(epoch.staged_revision, epoch, text)
        .await
}

async fn activate(session: &RemoteSession, id: Option<u64>, rollout: RolloutArgs) -> Result<()> {
    let id = or_next_epoch(session, id).await?;
    rollout.roll_out(session, id).await
}

/// Rolls out the epoch that is named, or else a newly planned one.
async fn roll_out(session: &RemoteSession, args: EpochRolloutArgs) -> Result<()> {
    let id = match args.epoch {
        Some(id) => id,
        None => {
            args.rollout.check(session).await?;
            args.plan.plan(session).await?.id
        }
    };
    args.rollout.roll_out(session, id).await
}

async fn roll_back(session: &RemoteSession, to: Option<u64>) -> Result<()> {
    let request = v1::RollBackRequest { to };
    let response = session.epochs().roll_back(request).await?.into_inner();

    let active = response.active.unwrap_or_default();
    let text = format!(
        "epoch {} is active; automatic re-planning is paused until `bitcard epoch resume`",
        active.id
    );
    session.show_change(response.revision, active, text).await
}

async fn retire(session: &RemoteSession, args: EpochRetireArgs) -> Result<()> {
    let EpochRetireArgs { epoch, force } = args;
    let request = v1::RetireEpochRequest { epoch, force };
    let response = session.epochs().retire_epoch(request).await?.into_inner();

    let text = format!("epoch {epoch} is retired");
    session
        .show_change(response.revision, response.epoch, text)
        .await
}

async fn measure_drift(session: &RemoteSession) -> Result<()> {
    let request = v1::MeasureDriftRequest {};
    let response = session.epochs().measure_drift(request).await?.into_inner();
    let drift = response.drift.unwrap_or_default();
    session.show(&drift, || describe_drift(&drift))
}

/// Pauses or resumes re-planning. The state is read back, because the settings may have it off.
async fn set_replanning(session: &RemoteSession, request: v1::SetReplanningRequest) -> Result<()> {
    session.epochs().set_replanning(request).await?;
    let state = session.status().await?.replanning().word();
    session.show(&json!({ "replanning": state }), || {
        format!("automatic re-planning is {state}")
    })
}

/// Returns the epoch that is named, or else the one being rolled out, or else the newest that was
/// never active.
async fn or_next_epoch(session: &RemoteSession, id: Option<u64>) -> Result<u64> {
    if let Some(id) = id {
        return Ok(id);
    }

    let status = session.status().await?;
    if let Some(rollout) = &status.rollout
        && is_under_way(rollout)
    {
        return Ok(rollout.epoch);
    }
    let newest = status
        .epochs
        .iter()
        .rfind(|epoch| matches!(epoch.state(), EpochState::Planned | EpochState::Staged))
        .context("no epoch is planned; run `bitcard epoch plan`")?;
    Ok(newest.id)
}
