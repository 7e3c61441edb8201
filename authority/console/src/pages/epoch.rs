//! The page of one epoch, and what the other pages need to find and show one.

use bitcard_common::words::number;
use bitcard_proto::v1::{self, EpochState, epoch_service_server::EpochService};
use bitcard_server::Role;
use bitcard_support::describe::{self, EpochFactValue};
use tonic::Status;

use crate::{
    chart::{BarValue, Chart},
    context::PageContext,
    error::PageResult,
    layout::{Block, Cell, Page, Section, Tone, facts, link, text, utc_time},
};

/// The histogram of group sizes has at most this many bars.
const MAX_HISTOGRAM_BARS: u64 = 30;

/// Shows the epoch `id`, or the active one.
pub(super) async fn show(context: PageContext) -> PageResult {
    let id = context.fields.optional("id")?;
    let request = context.request(v1::GetEpochRequest { id });
    let response = context.services.get_epoch(request).await?.into_inner();
    let status = context.status().await?;
    let epoch = response.epoch.unwrap_or_default();

    let plan = Section::new("Plan")
        .with(plan_facts(&epoch))
        .with_actions(action_links(&context, &epoch, &status));
    let groups = Section::new("Groups").with(group_size_histogram(&response.group_sizes));
    let leak = Section::new("Leak").with(lower_bound_chart(&epoch));
    Ok(Page::new("/epochs", format!("Epoch {}", epoch.id))
        .with(plan)
        .with(groups.half_width())
        .with(leak.half_width()))
}

/// Lists the facts that the command line prints too.
fn plan_facts(epoch: &v1::Epoch) -> Block {
    let mut cells = Vec::new();
    for fact in describe::epoch_facts(epoch) {
        let cell = match fact.value {
            EpochFactValue::Text(text) => text.into(),
            EpochFactValue::State(state) => Cell::from(state).tone(state_tone(epoch)),
            EpochFactValue::Bits(bits) => bits.into(),
            EpochFactValue::Time(seconds) => utc_time(seconds),
        };
        cells.push((fact.label, cell));
    }
    facts(cells)
}

/// What this user can do next with an epoch in this state.
fn action_links(
    context: &PageContext,
    epoch: &v1::Epoch,
    status: &v1::GetStatusResponse,
) -> Vec<Cell> {
    let id = epoch.id.to_string();
    let state = epoch.state();
    let some_epoch_is_active = status.active_epoch.is_some();

    let mut links = Vec::new();
    if some_epoch_is_active && !matches!(state, EpochState::Active | EpochState::Retired) {
        let label = "Compare with the active epoch";
        links.push(link(label, "/compare", &[("to", &id)]));
    }
    if !context.has_role(Role::Admin) {
        return links;
    }

    let query = [("epoch", id.as_str())];
    let is_unused = matches!(state, EpochState::Planned | EpochState::Staged);
    if state == EpochState::Planned {
        links.push(link("Stage…", "/stage", &query));
    }
    if is_unused && some_epoch_is_active {
        links.push(link("Start a canary…", "/canary", &query));
    }
    if is_unused || state == EpochState::Canary {
        links.push(link("Activate…", "/activate", &query));
    }
    if state == EpochState::Draining && epoch.activated_at.is_some() {
        links.push(link("Roll back to it…", "/rollback", &query));
    }
    links
}

/// Draws how many groups have each size. The sizes come in ascending order.
fn group_size_histogram(sizes: &[v1::GroupSize]) -> Block {
    let (Some(smallest), Some(largest)) = (sizes.first(), sizes.last()) else {
        return text("A retired epoch's plan is not kept.");
    };
    let sizes_per_bar = (largest.documents - smallest.documents) / MAX_HISTOGRAM_BARS + 1;
    let suffix = if sizes_per_bar > 1 { "+" } else { "" };

    let mut bars = Vec::new();
    for start in (smallest.documents..=largest.documents).step_by(sizes_per_bar as usize) {
        let covered = start..start + sizes_per_bar;
        let groups = sizes
            .iter()
            .filter(|size| covered.contains(&size.documents))
            .map(|size| f64::from(size.groups))
            .sum();
        bars.push(BarValue::new(number(start as f64) + suffix, groups));
    }

    let title = "How many groups have each size";
    Chart::bars(title, "documents in a group", "groups", &bars).into()
}

fn lower_bound_chart(epoch: &v1::Epoch) -> Chart {
    let bars = [
        BarValue::new("this plan", epoch.leak),
        BarValue::new("lower bound", epoch.lower_bound),
    ];
    let title = "No plan of this width leaks less than the bound";
    Chart::bars(title, "", "leak at depth 1", &bars)
}

/// An epoch's state, in its tone.
pub(super) fn state(epoch: &v1::Epoch) -> Cell {
    Cell::from(describe::epoch_state(epoch)).tone(state_tone(epoch))
}

fn state_tone(epoch: &v1::Epoch) -> Tone {
    match epoch.state() {
        EpochState::Active => Tone::Good,
        EpochState::Canary | EpochState::Staged => Tone::Warn,
        EpochState::Retired => Tone::Quiet,
        _ => Tone::Plain,
    }
}

/// The epoch that is active, if one is.
pub(super) fn active(status: &v1::GetStatusResponse) -> Option<&v1::Epoch> {
    let id = status.active_epoch?;
    status.epochs.iter().find(|epoch| epoch.id == id)
}

/// Fetches an epoch that is not retired.
pub(super) async fn fetch_live(context: &PageContext, id: u64) -> Result<v1::Epoch, Status> {
    let live_epochs = context.status().await?.epochs;
    live_epochs
        .into_iter()
        .find(|epoch| epoch.id == id)
        .ok_or_else(|| Status::not_found(format!("epoch {id} is retired, or was never planned")))
}
