//! The front page of the epochs: the latest rollout, every epoch, and forms to plan and compare.

use bitcard_planner::Objective;
use bitcard_proto::{
    Word,
    v1::{self, epoch_service_server::EpochService},
};
use bitcard_server::Role;
use bitcard_support::describe;

use super::{
    epoch,
    links::epoch_link,
    paging::{PAGE_SIZE, page_links},
    rollback,
};
use crate::{
    context::PageContext,
    error::PageResult,
    layout::{Block, Cell, Form, Input, Page, Section, Tone, facts, link, table, text, utc_time},
};

/// The width that the form offers while no epoch is active.
const DEFAULT_BITS: u32 = 1024;

/// Shows the timeline, with the forms that this user can make use of.
pub(super) async fn show(context: PageContext) -> PageResult {
    let status = context.status().await?;
    let timeline = timeline_section(&context).await?;

    let mut page = Page::new("/epochs", "Epochs")
        .with(rollout_section(&context, &status).live())
        .with(timeline.live());
    if context.has_role(Role::Admin) {
        page = page.with(plan_section(&status).half_width());
    }
    if status.epochs.len() > 1 {
        page = page.with(compare_section(&status).half_width());
    }
    Ok(page)
}

/// Fetches and lists the epochs, the newest first. The field `page` is the newest id to show.
async fn timeline_section(context: &PageContext) -> PageResult<Section> {
    let request = context.request(v1::ListEpochsRequest {});
    let response = context.services.list_epochs(request).await?.into_inner();
    let newest_shown = context.fields.optional("page")?.unwrap_or(u64::MAX);

    let mut epochs = response.epochs;
    epochs.retain(|epoch| epoch.id <= newest_shown);
    epochs.reverse();
    let next_page = match epochs.get(PAGE_SIZE as usize) {
        Some(epoch) => epoch.id.to_string(),
        None => String::new(),
    };

    let list = table(
        [
            "Epoch",
            "State",
            "Bits",
            "Objective",
            "Leak at depth 1",
            "Cards",
            "Planned",
            "Activated",
        ],
        epochs.iter().take(PAGE_SIZE as usize).map(epoch_row),
        "There is no epoch yet. An admin plans the first.",
    );
    let links = page_links(&context.fields, "/epochs", &[], &next_page);
    Ok(Section::new("Timeline").with(list).with_actions(links))
}

fn epoch_row(listed: &v1::Epoch) -> [Cell; 8] {
    [
        epoch_link(listed.id),
        epoch::state(listed),
        listed.bits.into(),
        listed.objective().word().into(),
        listed.leak.into(),
        listed.cards.into(),
        utc_time(listed.planned_at),
        utc_time(listed.activated_at),
    ]
}

fn rollout_section(context: &PageContext, status: &v1::GetStatusResponse) -> Section {
    let mut section = Section::new("Rollout");
    let Some(rollout) = &status.rollout else {
        let advice = "There has been none. Open a planned epoch to start one.";
        return section.with(text(advice));
    };

    section = section.with(facts([
        ("Latest", describe::rollout(rollout).into()),
        ("Started", utc_time(rollout.started_at)),
        ("Re-planning", status.replanning().word().into()),
    ]));
    if describe::is_under_way(rollout) {
        section = section.with(laggards_table(rollout));
    }
    if context.has_role(Role::Admin) {
        section = section.with_actions(rollout_links(rollout, status));
    }
    section
}

/// Lists the enforcers that a rollout is waiting for.
fn laggards_table(rollout: &v1::Rollout) -> Block {
    let shown = rollout.laggards.iter().take(PAGE_SIZE as usize);
    let rows = shown.map(|laggard| {
        [
            Cell::from(&laggard.name),
            Cell::from(&laggard.site),
            Cell::from(laggard.lag().word()).tone(Tone::Bad),
            Cell::from(&laggard.reason),
        ]
    });
    let header = ["Not held by", "Site", "Why", "Its words"];
    table(header, rows, "Every enforcer holds it.")
}

/// What an admin can do about the latest rollout.
fn rollout_links(rollout: &v1::Rollout, status: &v1::GetStatusResponse) -> Vec<Cell> {
    let mut links = Vec::new();
    if describe::is_under_way(rollout) {
        let id = rollout.epoch.to_string();
        links.push(link("Activate…", "/activate", &[("epoch", &id)]));
    }
    if rollback::default_rollback(status).is_some() {
        links.push(link("Roll back…", "/rollback", &[]));
    }
    if status.replanning() == v1::Replanning::Paused {
        links.push(link("Resume re-planning…", "/resume", &[]));
    }
    links
}

fn plan_section(status: &v1::GetStatusResponse) -> Section {
    let bits = epoch::active(status).map_or(DEFAULT_BITS, |active| active.bits);
    let mut objectives = vec![String::from("automatic")];
    for objective in Objective::ALL {
        objectives.push(objective.name().into());
    }

    let form = Form::get("/plan", "Plan…")
        .field(Input::Text, "bits", "Bits on a card", bits)
        .field(Input::Select(objectives), "objective", "Objective", "");
    Section::new("Plan a new epoch").with(form)
}

/// The form that compares two live epochs. It starts on the active one and the newest.
fn compare_section(status: &v1::GetStatusResponse) -> Section {
    let ids: Vec<_> = status
        .epochs
        .iter()
        .map(|epoch| epoch.id.to_string())
        .collect();
    let active = status.active_epoch.unwrap_or_default();
    let newest = ids.last().cloned().unwrap_or_default();

    let form = Form::get("/compare", "Compare")
        .field(Input::Select(ids.clone()), "from", "Epoch", active)
        .field(Input::Select(ids), "to", "With epoch", newest);
    Section::new("Compare two").with(form)
}
