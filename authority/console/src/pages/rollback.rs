//! Rolling back to an earlier epoch.

use bitcard_common::words::counted;
use bitcard_proto::v1::{self, epoch_service_server::EpochService};
use bitcard_support::describe;
use tonic::Status;

use super::{confirmation::Confirmation, epoch};
use crate::{context::PageContext, error::PageResult, layout::Form, redirect::SeeOther};

/// The two epochs of a rollback, by id.
pub(super) struct RollbackEpochs {
    /// The epoch that the rollback leaves.
    from: u64,
    /// The epoch that is active after it.
    to: u64,
}

/// What a rollback does when no epoch is chosen, if one is possible. It leaves the epoch that is
/// being rolled out, or else the active one, for the epoch that the authority names.
pub(super) fn default_rollback(status: &v1::GetStatusResponse) -> Option<RollbackEpochs> {
    let to = status.rollback_epoch?;
    let from = match &status.rollout {
        Some(rollout) if describe::is_under_way(rollout) => rollout.epoch,
        _ => status.active_epoch?,
    };
    Some(RollbackEpochs { from, to })
}

/// Says what [`roll_back`] will do, for the chosen `epoch` or the default one.
pub(super) async fn confirm_roll_back(context: PageContext) -> PageResult {
    let status = context.status().await?;
    let chosen = context.fields.optional("epoch")?;
    let rollback = match (status.active_epoch, chosen) {
        (Some(from), Some(to)) => Some(RollbackEpochs { from, to }),
        _ => default_rollback(&status),
    };
    let Some(RollbackEpochs { from, to }) = rollback else {
        let cause = "no earlier epoch is live, so there is nothing to roll back to";
        return Err(Status::failed_precondition(cause).into());
    };
    let cards = counted(epoch::fetch_live(&context, from).await?.cards, "card");

    // The form names the epoch, so that a second click does not go back a second time.
    let form = Form::post("/rollback", "Roll back").hidden("epoch", to);
    Confirmation::for_epochs(format!("Roll back to epoch {to}?"))
        .effect(format!(
            "New cards are issued on epoch {to}, and none on epoch {from}."
        ))
        .effect(format!(
            "Epoch {from} has {cards}. They keep working, and are renewed at their next use."
        ))
        .effect("Automatic re-planning is paused until you resume it.")
        .into_page(&context, form)
}

/// Makes the `epoch` the one that new cards are issued on.
pub(super) async fn roll_back(context: PageContext) -> PageResult<SeeOther> {
    let to = context.fields.required("epoch")?;
    let request = context.request(v1::RollBackRequest { to: Some(to) });
    context.services.roll_back(request).await?;
    Ok(SeeOther::to("/epochs", &[]))
}
