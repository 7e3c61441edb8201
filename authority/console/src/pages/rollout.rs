//! Rolling an epoch out: staging it, trying it as a canary, and activating it.

use bitcard_common::words::{counted, quoted, some_of};
use bitcard_proto::v1::{self, epoch_service_server::EpochService};
use bitcard_support::{
    describe::EnforcerState,
    settings::{HumanDuration, Share},
};

use super::{confirmation::Confirmation, epoch};
use crate::{
    context::PageContext,
    error::PageResult,
    layout::{Cell, Form, Input, Tone},
    redirect::SeeOther,
};

/// How many of the enforcers that a rollout would wait for are named.
const MAX_ENFORCERS_NAMED: usize = 5;

/// Who gets new cards on the epoch that is rolled out.
enum Audience {
    /// A share of the customers does.
    Canary,
    /// Every customer does.
    Everyone,
}

/// Says what [`stage`] will do.
pub(super) async fn confirm_stage(context: PageContext) -> PageResult {
    let id = context.fields.required("epoch")?;
    let documents = counted(epoch::fetch_live(&context, id).await?.documents, "document");
    let enforcers = counted(context.enforcers().await?.len() as u64, "enforcer");

    Confirmation::for_epochs(format!("Stage epoch {id}?"))
        .effect(format!(
            "The bits of {documents} go to {enforcers}. No card is issued on the epoch yet."
        ))
        .into_page(&context, Form::post("/stage", "Stage").hidden("epoch", id))
}

/// Sends the `epoch` to the enforcers.
pub(super) async fn stage(context: PageContext) -> PageResult<SeeOther> {
    let id = context.fields.required("epoch")?;
    let request = context.request(v1::StageEpochRequest { epoch: id });
    context.services.stage_epoch(request).await?;
    Ok(SeeOther::to("/epoch", &[("id", &id.to_string())]))
}

/// Says what [`start_canary`] will do, and asks for how many customers and how long.
pub(super) async fn confirm_canary(context: PageContext) -> PageResult {
    let id = context.fields.required("epoch")?;
    let bits = epoch::fetch_live(&context, id).await?.bits;

    let confirmation = Confirmation::for_epochs(format!("Try epoch {id} as a canary?"))
        .effect(format!(
            "Once every enforcer holds epoch {id}, \
             a share of the customers get new cards on it, of {bits} bits."
        ))
        .effect(
            "It rolls back by itself if an enforcer refuses it \
             or one of its cards is denied a paid document. \
             With no time given, it stays a canary until you activate it.",
        );
    let form = Form::post("/canary", "Start the canary")
        .field(Input::Text, "share", "Share of customers", "5%")
        .field(Input::Text, "duration", "Activate after (such as 1h)", "");
    finish_confirmation(&context, id, confirmation, form).await
}

/// Starts a rollout of the `epoch` to a `share` of the customers.
pub(super) async fn start_canary(context: PageContext) -> PageResult<SeeOther> {
    start_rollout(&context, Audience::Canary).await
}

/// Says what [`activate`] will do.
pub(super) async fn confirm_activate(context: PageContext) -> PageResult {
    let id = context.fields.required("epoch")?;
    let bits = epoch::fetch_live(&context, id).await?.bits;

    let confirmation = Confirmation::for_epochs(format!("Activate epoch {id}?"))
        .effect(format!(
            "Once every enforcer holds epoch {id}, \
             every customer gets new cards on it, of {bits} bits."
        ))
        .effect("Cards that were issued before keep working until they expire. You can roll back.");
    let form = Form::post("/activate", "Activate");
    finish_confirmation(&context, id, confirmation, form).await
}

/// Starts a rollout of the `epoch` to every customer.
pub(super) async fn activate(context: PageContext) -> PageResult<SeeOther> {
    start_rollout(&context, Audience::Everyone).await
}

/// Ends the confirmation of either kind of rollout. If some enforcers would hold it up, the page
/// names them and offers to go on without them.
async fn finish_confirmation(
    context: &PageContext,
    epoch_id: u64,
    mut confirmation: Confirmation,
    mut form: Form,
) -> PageResult {
    let mut laggards = Vec::new();
    for enforcer in context.enforcers().await? {
        if !can_take_epoch(&enforcer, epoch_id) {
            let state = EnforcerState::of(&enforcer);
            laggards.push(quoted(&format!("{}: {state}", enforcer.name)));
        }
    }

    if !laggards.is_empty() {
        let names = some_of(laggards, MAX_ENFORCERS_NAMED);
        let warning = Cell::from(format!("It will wait for {names}.")).tone(Tone::Warn);
        confirmation = confirmation.effect(warning);

        let label = "Go on without them. They answer 503 to the new cards until they catch up.";
        form = form.field(Input::Checkbox, "force", label, "");
    }
    confirmation.into_page(context, form.hidden("epoch", epoch_id))
}

fn can_take_epoch(enforcer: &v1::Enforcer, epoch_id: u64) -> bool {
    enforcer.connected && enforcer.refusal.is_empty() && !enforcer.unusable.contains_key(&epoch_id)
}

async fn start_rollout(context: &PageContext, audience: Audience) -> PageResult<SeeOther> {
    let fields = &context.fields;
    let epoch = fields.required("epoch")?;
    let duration: Option<HumanDuration> = fields.optional("duration")?;
    let canary = match audience {
        Audience::Canary => Some(v1::Canary {
            share: fields.required::<Share>("share")?.get(),
            seconds: duration.map(|duration| duration.0.as_secs()),
        }),
        Audience::Everyone => None,
    };

    let request = context.request(v1::StartRolloutRequest {
        epoch,
        without: Vec::new(),
        force: !fields.text("force").is_empty(),
        canary,
    });
    context.services.start_rollout(request).await?;
    Ok(SeeOther::to("/epochs", &[]))
}
