//! Has the authority plan an epoch, and shows its progress.

use anyhow::{Result, bail};
use bitcard_common::bits::Width;
use bitcard_proto::{
    Word,
    v1::{self, plan_epoch_response::Event},
};
use bitcard_support::settings::Share;

use crate::{
    planning::PlanningArgs, progress::ProgressBar, remote::session::RemoteSession,
    values::parse_width,
};

/// The arguments of `bitcard epoch plan`. `epoch rollout` takes these too.
#[derive(clap::Args)]
pub(crate) struct EpochPlanArgs {
    /// The width of a card [default: that of the active epoch, or 1024]
    #[arg(long, value_name = "M", value_parser = parse_width, help_heading = "Planning")]
    bits: Option<Width>,
    #[command(flatten)]
    planning: PlanningArgs,
}

impl EpochPlanArgs {
    pub(super) async fn plan(&self, session: &RemoteSession) -> Result<v1::Epoch> {
        plan_epoch(session, self.bits.map(Width::get), &self.planning).await
    }
}

/// Plans an epoch at the authority, which chooses whatever is not given.
pub(crate) async fn plan_epoch(
    session: &RemoteSession,
    bits: Option<u32>,
    planning: &PlanningArgs,
) -> Result<v1::Epoch> {
    let objective = planning
        .objective
        .and_then(|objective| v1::Objective::from_word(objective.name()))
        .unwrap_or_default();
    let request = v1::PlanEpochRequest {
        bits,
        objective: objective.into(),
        seed: planning.seed,
        coarsen: planning.coarsen,
        blend: planning.blend.map(Share::get),
    };
    let mut responses = session.epochs().plan_epoch(request).await?.into_inner();

    let bar = ProgressBar::new("planning");
    while let Some(response) = responses.message().await? {
        match response.event {
            Some(Event::Epoch(epoch)) => return Ok(epoch),
            Some(Event::Progress(share)) => bar.set(share),
            None => {}
        }
    }
    bail!("the authority stopped planning")
}
