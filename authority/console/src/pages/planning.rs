//! Planning a new epoch, and resuming automatic re-planning.

use bitcard_common::words::counted;
use bitcard_proto::{
    Word,
    v1::{self, epoch_service_server::EpochService, plan_epoch_response::Event},
};
use tokio_stream::StreamExt;
use tonic::Status;

use super::confirmation::Confirmation;
use crate::{context::PageContext, error::PageResult, layout::Form, redirect::SeeOther};

/// Says what [`plan`] will do.
pub(super) async fn confirm_plan(context: PageContext) -> PageResult {
    let bits: u32 = context.fields.required("bits")?;
    let status = context.status().await?;
    let documents = counted(status.documents, "document");
    let orders = counted(status.customers, "order");

    let form = Form::post("/plan", "Plan")
        .hidden("bits", bits)
        .hidden("objective", context.fields.text("objective"));
    Confirmation::for_epochs("Plan a new epoch?")
        .effect(format!(
            "The authority plans {bits} bits for {documents}, from {orders}. \
             Nothing changes for readers."
        ))
        .effect(
            "A large catalogue takes a minute or so. \
             Leaving the page meanwhile cancels the planning.",
        )
        .into_page(&context, form)
}

/// Plans an epoch of so many `bits`, and leads to it once it is there.
pub(super) async fn plan(context: PageContext) -> PageResult<SeeOther> {
    let bits = context.fields.required("bits")?;
    // A word that names no objective, such as "automatic", leaves the choice to the authority.
    let objective = v1::Objective::from_word(context.fields.text("objective")).unwrap_or_default();
    let request = context.request(v1::PlanEpochRequest {
        bits: Some(bits),
        objective: objective.into(),
        ..Default::default()
    });

    let mut messages = context.services.plan_epoch(request).await?.into_inner();
    while let Some(message) = messages.try_next().await? {
        if let Some(Event::Epoch(epoch)) = message.event {
            return Ok(SeeOther::to("/epoch", &[("id", &epoch.id.to_string())]));
        }
    }
    Err(Status::unavailable("the authority stopped planning").into())
}

/// Says what [`resume`] will do.
pub(super) async fn confirm_resume(context: PageContext) -> PageResult {
    Confirmation::for_epochs("Resume automatic re-planning?")
        .effect(
            "If a schedule or a drift threshold is set, \
             the authority plans and rolls out epochs by itself again.",
        )
        .into_page(&context, Form::post("/resume", "Resume"))
}

/// Resumes automatic re-planning, which a rollback pauses.
pub(super) async fn resume(context: PageContext) -> PageResult<SeeOther> {
    let request = context.request(v1::SetReplanningRequest { paused: false });
    context.services.set_replanning(request).await?;
    Ok(SeeOther::to("/epochs", &[]))
}
