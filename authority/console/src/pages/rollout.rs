//! Planning, staging, trying, activating and rolling back.

use bitcard_common::words::counted;
use bitcard_common::words::{quoted, some_of};
use bitcard_proto::{
    Word,
    v1::{self, epoch_service_server::EpochService, plan_epoch_response::Event},
};
use bitcard_server::Role;
use bitcard_support::describe::{self, enforcer_state};
use bitcard_support::settings::{HumanDuration, Share};
use tokio_stream::StreamExt;
use tonic::Status;

use super::confirm;
use crate::{
    layout::{Cell, Form, Input, Page, Tone, address},
    visit::{Answer, Answered, Visit},
};

fn to_timeline() -> Answered {
    Ok(Answer::SeeOther("/epochs".into()))
}

fn to_epoch(id: u64) -> Answered {
    Ok(Answer::SeeOther(address(
        "/epoch",
        &[("id", &id.to_string())],
    )))
}

fn ask(visit: &Visit, title: String, effects: Vec<Cell>, form: Form) -> Answered {
    confirm(
        visit,
        Role::Admin,
        Page::new("/epochs", title),
        effects,
        form,
    )
}

async fn find(visit: &Visit, id: u64) -> Result<v1::Epoch, Status> {
    let found = visit
        .status()
        .await?
        .epochs
        .into_iter()
        .find(|epoch| epoch.id == id);
    found.ok_or_else(|| Status::not_found(format!("epoch {id} is retired, or was never planned")))
}

pub(super) async fn plan(visit: &Visit, confirmed: bool) -> Answered {
    let (bits, word): (u32, _) = (
        visit.fields.required("bits")?,
        visit.fields.text("objective"),
    );
    if !confirmed {
        let status = visit.status().await?;
        let (documents, orders) = (
            counted(status.documents, "document"),
            counted(status.customers, "order"),
        );
        let effects = vec![
            format!("The authority plans {bits} bits for {documents}, from {orders}. Nothing changes for readers.")
                .into(),
            "A large catalogue takes a minute or so. Leaving the page meanwhile cancels the planning.".into(),
        ];
        let form = Form::post("/plan", "Plan")
            .hidden("bits", bits)
            .hidden("objective", word);
        return ask(visit, "Plan a new epoch?".into(), effects, form);
    }
    let objective = v1::Objective::from_word(word).unwrap_or_default().into();
    let request = v1::PlanEpochRequest {
        bits: Some(bits),
        objective,
        ..Default::default()
    };
    let mut events = visit
        .services
        .plan_epoch(visit.ask(request))
        .await?
        .into_inner();
    while let Some(message) = events.try_next().await? {
        if let Some(Event::Epoch(epoch)) = message.event {
            return to_epoch(epoch.id);
        }
    }
    Err(Status::unavailable("the authority stopped planning"))
}

pub(super) async fn stage(visit: &Visit, confirmed: bool) -> Answered {
    let epoch = visit.fields.required("epoch")?;
    if confirmed {
        visit
            .services
            .stage_epoch(visit.ask(v1::StageEpochRequest { epoch }))
            .await?;
        return to_epoch(epoch);
    }
    let documents = counted(find(visit, epoch).await?.documents, "document");
    let enforcers = counted(visit.enforcers().await?.len() as u64, "enforcer");
    let effects = vec![
        format!("The bits of {documents} go to {enforcers}. No card is issued on the epoch yet.")
            .into(),
    ];
    ask(
        visit,
        format!("Stage epoch {epoch}?"),
        effects,
        Form::post("/stage", "Stage").hidden("epoch", epoch),
    )
}

pub(super) async fn start(visit: &Visit, confirmed: bool, on_trial: bool) -> Answered {
    let (fields, epoch) = (&visit.fields, visit.fields.required("epoch")?);
    if confirmed {
        let seconds = fields
            .optional("duration")?
            .map(|span: HumanDuration| span.0.as_secs());
        let share: Option<Share> = on_trial.then(|| fields.required("share")).transpose()?;
        let canary = share.map(|share| v1::Canary {
            share: share.get(),
            seconds,
        });
        let request = v1::StartRolloutRequest {
            epoch,
            without: Vec::new(),
            force: !fields.text("force").is_empty(),
            canary,
        };
        visit.services.start_rollout(visit.ask(request)).await?;
        return to_timeline();
    }
    let (bits, enforcers) = (find(visit, epoch).await?.bits, visit.enforcers().await?);
    let (title, effect, mut form) = if on_trial {
        let form = Form::post("/canary", "Start the canary")
            .field(Input::Line, "share", "Share of customers", "5%")
            .field(Input::Line, "duration", "Activate after (such as 1h)", "");
        let effect = "It rolls back by itself if an enforcer refuses it or one of its cards is denied a paid document. \
                      With no time given, it stays a canary until you activate it.";
        (format!("Try epoch {epoch} as a canary?"), effect, form)
    } else {
        let effect =
            "Cards that were issued before keep working until they expire. You can roll back.";
        (
            format!("Activate epoch {epoch}?"),
            effect,
            Form::post("/activate", "Activate"),
        )
    };
    let whom = if on_trial {
        "a share of the customers get"
    } else {
        "every customer gets"
    };
    let mut effects = vec![
        format!("Once every enforcer holds epoch {epoch}, {whom} new cards on it, of {bits} bits.")
            .into(),
        effect.into(),
    ];
    let absent = enforcers.iter().filter(|one| {
        !one.connected || !one.refusal.is_empty() || one.unusable.contains_key(&epoch)
    });
    let absent: Vec<_> = absent
        .map(|one| format!("{}: {}", one.name, enforcer_state(one)))
        .collect();
    if !absent.is_empty() {
        effects.push(
            Cell::from(format!(
                "It will wait for {}.",
                some_of(absent.iter().map(|one| quoted(one)), 5)
            ))
            .tone(Tone::Warn),
        );
        form = form.field(
            Input::Tick,
            "force",
            "Go on without them. They answer 503 to the new cards until they catch up.",
            "",
        );
    }
    ask(visit, title, effects, form.hidden("epoch", epoch))
}

/// The epoch that a rollback leaves, and the one that is active after it.
pub(super) fn way_back(status: &v1::GetStatusResponse) -> Option<(u64, u64)> {
    let to = status.rollback_epoch?;
    let under_way = status
        .rollout
        .as_ref()
        .filter(|rollout| describe::is_under_way(rollout));
    let from = under_way
        .map(|rollout| rollout.epoch)
        .or(status.active_epoch)?;
    Some((from, to))
}

pub(super) async fn roll_back(visit: &Visit, confirmed: bool) -> Answered {
    if confirmed {
        // The form names the epoch, so that a second click does not go back a second time.
        visit
            .services
            .roll_back(visit.ask(v1::RollBackRequest {
                to: Some(visit.fields.required("epoch")?),
            }))
            .await?;
        return to_timeline();
    }
    let (status, chosen) = (visit.status().await?, visit.fields.optional("epoch")?);
    let way = status
        .active_epoch
        .zip(chosen)
        .or_else(|| way_back(&status));
    let (from, to) = way.ok_or_else(|| {
        Status::failed_precondition("no earlier epoch is live, so there is nothing to roll back to")
    })?;
    let cards = counted(find(visit, from).await?.cards, "card");
    let effects = vec![
        format!("New cards are issued on epoch {to}, and none on epoch {from}.").into(),
        format!("Epoch {from} has {cards}. They keep working, and are renewed at their next use.")
            .into(),
        "Automatic re-planning is paused until you resume it.".into(),
    ];
    ask(
        visit,
        format!("Roll back to epoch {to}?"),
        effects,
        Form::post("/rollback", "Roll back").hidden("epoch", to),
    )
}

pub(super) async fn resume(visit: &Visit, confirmed: bool) -> Answered {
    if confirmed {
        visit
            .services
            .set_replanning(visit.ask(v1::SetReplanningRequest { paused: false }))
            .await?;
        return to_timeline();
    }
    let effects = vec![
        "If a schedule or a drift threshold is set, the authority plans and rolls out epochs by itself again.".into(),
    ];
    ask(
        visit,
        "Resume automatic re-planning?".into(),
        effects,
        Form::post("/resume", "Resume"),
    )
}
