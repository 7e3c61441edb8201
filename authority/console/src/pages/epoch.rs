//! The timeline of epochs, one epoch, and two side by side.

use bitcard_common::words::{counted, number, quality};
use bitcard_planner::Objective;
use bitcard_proto::{
    Word,
    v1::{self, EpochState, epoch_service_server::EpochService},
};
use bitcard_server::Role;
use bitcard_support::describe;

use super::epoch_link;
use crate::{
    chart::Chart,
    layout::{
        Block, Cell, Form, Input, Page, Section, Tone, actions, facts, link, table, text, when,
    },
    visit::{Answered, PAGE_SIZE, Visit},
};

const HISTOGRAM_BARS: u64 = 30;

fn state(epoch: &v1::Epoch) -> Cell {
    let tone = match epoch.state() {
        EpochState::Active => Tone::Good,
        EpochState::Canary | EpochState::Staged => Tone::Warn,
        EpochState::Retired => Tone::Quiet,
        _ => Tone::Plain,
    };
    Cell::from(epoch.state().word() + if epoch.recalled { ", rolled back" } else { "" }).tone(tone)
}

pub(super) async fn list(visit: &Visit) -> Answered {
    let status = visit.status().await?;
    let mut epochs = visit
        .services
        .list_epochs(visit.ask(v1::ListEpochsRequest {}))
        .await?
        .into_inner()
        .epochs;
    let from = visit.fields.optional("page")?.unwrap_or(u64::MAX);
    epochs.retain(|epoch| epoch.id <= from);
    epochs.reverse();
    let next = epochs
        .get(PAGE_SIZE as usize)
        .map(|epoch| epoch.id.to_string())
        .unwrap_or_default();
    let row = |epoch: &v1::Epoch| {
        let (bits, objective) = (
            u64::from(epoch.bits).into(),
            epoch.objective().word().into(),
        );
        let (planned, activated) = (when(epoch.planned_at), when(epoch.activated_at));
        [
            epoch_link(epoch.id),
            state(epoch),
            bits,
            objective,
            epoch.leak.into(),
            epoch.cards.into(),
            planned,
            activated,
        ]
    };
    let header = [
        "Epoch",
        "State",
        "Bits",
        "Objective",
        "Leak at depth 1",
        "Cards",
        "Planned",
        "Activated",
    ];
    let timeline = Section::new("Timeline")
        .with(table(
            header,
            epochs.iter().take(PAGE_SIZE as usize).map(row),
            "There is no epoch yet. An admin plans the first.",
        ))
        .with(visit.pager("/epochs", &[], &next));

    let live: Vec<_> = status
        .epochs
        .iter()
        .map(|epoch| epoch.id.to_string())
        .collect();
    let comparison = Form::get("/compare", "Compare")
        .field(
            Input::Choice(live.clone()),
            "from",
            "Epoch",
            status.active_epoch.unwrap_or_default(),
        )
        .field(
            Input::Choice(live.clone()),
            "to",
            "With epoch",
            live.last().map_or("", String::as_str),
        );
    let objectives = ["automatic"]
        .into_iter()
        .chain(Objective::ALL.map(Objective::name))
        .map(Into::into)
        .collect();
    let bits = status
        .epochs
        .iter()
        .find(|epoch| Some(epoch.id) == status.active_epoch)
        .map_or(1024, |epoch| epoch.bits);
    let plan = Form::get("/plan", "Plan…")
        .field(Input::Line, "bits", "Bits on a card", bits)
        .field(Input::Choice(objectives), "objective", "Objective", "");
    Page::new("/epochs", "Epochs")
        .with(rollout(visit, &status).live())
        .with(timeline.live())
        .with(
            visit
                .may(Role::Admin)
                .then(|| Section::new("Plan a new epoch").with(plan).half()),
        )
        .with((live.len() > 1).then(|| Section::new("Compare two").with(comparison).half()))
        .into()
}

fn rollout(visit: &Visit, status: &v1::GetStatusResponse) -> Section {
    let Some(rollout) = &status.rollout else {
        return Section::new("Rollout").with(text(
            "There has been none. Open a planned epoch to start one.",
        ));
    };
    let under_way = describe::is_under_way(rollout);
    let laggards = rollout
        .laggards
        .iter()
        .take(PAGE_SIZE as usize)
        .map(|laggard| {
            let lag = Cell::from(laggard.lag().word()).tone(Tone::Bad);
            [
                laggard.name.as_str().into(),
                laggard.site.as_str().into(),
                lag,
                laggard.reason.as_str().into(),
            ]
        });
    let links = [
        under_way.then(|| {
            link(
                "Activate…",
                "/activate",
                &[("epoch", &rollout.epoch.to_string())],
            )
        }),
        super::rollout::way_back(status).map(|_| link("Roll back…", "/rollback", &[])),
        (status.replanning() == v1::Replanning::Paused)
            .then(|| link("Resume re-planning…", "/resume", &[])),
    ];
    Section::new("Rollout")
        .with(facts([
            ("Latest", describe::rollout(rollout).into()),
            ("Started", when(rollout.started_at)),
            ("Re-planning", status.replanning().word().into()),
        ]))
        .with(under_way.then(|| {
            table(
                ["Not held by", "Site", "Why", "Its words"],
                laggards,
                "Every enforcer holds it.",
            )
        }))
        .with(actions(links).filter(|_| visit.may(Role::Admin)))
}

pub(super) async fn show(visit: &Visit) -> Answered {
    let request = v1::GetEpochRequest {
        id: visit.fields.optional("id")?,
    };
    let (found, status) = (
        visit
            .services
            .get_epoch(visit.ask(request))
            .await?
            .into_inner(),
        visit.status().await?,
    );
    let epoch = found.epoch.unwrap_or_default();
    let (id, now, admin) = (epoch.id.to_string(), epoch.state(), visit.may(Role::Admin));
    let (fresh, beside_active) = (
        matches!(now, EpochState::Planned | EpochState::Staged),
        status.active_epoch.is_some(),
    );
    let step =
        |shown: bool, label, path| (admin && shown).then(|| link(label, path, &[("epoch", &id)]));
    let comparable = beside_active && !matches!(now, EpochState::Active | EpochState::Retired);
    let links = [
        comparable.then(|| link("Compare with the active epoch", "/compare", &[("to", &id)])),
        step(now == EpochState::Planned, "Stage…", "/stage"),
        step(fresh && beside_active, "Start a canary…", "/canary"),
        step(fresh || now == EpochState::Canary, "Activate…", "/activate"),
        step(
            now == EpochState::Draining && epoch.activated_at.is_some(),
            "Roll back to it…",
            "/rollback",
        ),
    ];
    let plan = facts([
        ("State", state(&epoch)),
        ("Bits", u64::from(epoch.bits).into()),
        ("Documents", epoch.documents.into()),
        ("Objective", epoch.objective().word().into()),
        (
            "Leak at depth 1",
            quality(
                &epoch.objective().word(),
                epoch.leak,
                epoch.lower_bound,
                epoch.optimal,
            )
            .into(),
        ),
        ("Cost of coarsening", epoch.coarsening_cost.into()),
        ("Planned", when(epoch.planned_at)),
        ("Activated", when(epoch.activated_at)),
        ("Cards", epoch.cards.into()),
        (
            "Mean leak of a card",
            epoch
                .mean_card_leak
                .map(|leak| format!("about {} documents", number(leak)))
                .into(),
        ),
        ("Last card expires", when(epoch.last_card_expires_at)),
    ]);
    let bound = [
        ("this plan".into(), epoch.leak),
        ("lower bound".into(), epoch.lower_bound),
    ];
    Page::new("/epochs", format!("Epoch {id}"))
        .with(Section::new("Plan").with(plan).with(actions(links)))
        .with(
            Section::new("Groups")
                .with(histogram(&found.group_sizes))
                .half(),
        )
        .with(
            Section::new("Leak")
                .with(Block::Chart(Chart::bars(
                    "No plan of this width leaks less than the bound",
                    ["", "leak at depth 1"],
                    &bound,
                )))
                .half(),
        )
        .into()
}

fn histogram(sizes: &[v1::GroupSize]) -> Block {
    let Some((least, most)) = sizes.first().zip(sizes.last()) else {
        return text("A retired epoch's plan is not kept.");
    };
    let step = (most.documents - least.documents) / HISTOGRAM_BARS + 1;
    let bar = |first: u64| {
        let groups = sizes
            .iter()
            .filter(|size| (first..first + step).contains(&size.documents))
            .map(|size| f64::from(size.groups));
        (
            number(first as f64) + if step > 1 { "+" } else { "" },
            groups.sum(),
        )
    };
    let bars: Vec<_> = (least.documents..=most.documents)
        .step_by(step as usize)
        .map(bar)
        .collect();
    Block::Chart(Chart::bars(
        "How many groups have each size",
        ["documents in a group", "groups"],
        &bars,
    ))
}

pub(super) async fn compare(visit: &Visit) -> Answered {
    let request = v1::DiffEpochsRequest {
        from: visit.fields.optional("from")?,
        to: visit.fields.optional("to")?,
    };
    let found = visit
        .services
        .diff_epochs(visit.ask(request))
        .await?
        .into_inner();
    let sides = [found.from.unwrap_or_default(), found.to.unwrap_or_default()];
    let [from, to] = sides.map(|side| side.epoch.unwrap_or_default().id);
    let row = |name: &str, value: fn(&v1::EpochMeasure, &v1::Epoch) -> Cell| {
        let [from, to] = sides.map(|side| value(&side, &side.epoch.unwrap_or_default()));
        [name.into(), from, to]
    };
    let rows = [
        row("Epoch", |_, epoch| epoch_link(epoch.id)),
        row("State", |_, epoch| state(epoch)),
        row("Bits", |_, epoch| u64::from(epoch.bits).into()),
        row("Characters in a card", |side, _| side.card_length.into()),
        row("Leak at depth 1, today", |side, _| side.leak_today.into()),
        row("Mean leak of a card", |side, _| side.mean_card_leak.into()),
        row("Worst leak of a card", |side, _| side.max_card_leak.into()),
        row("Largest group", |side, _| side.largest_group.into()),
    ];
    let (tried, regrouped) = (
        counted(found.customers, "customer"),
        counted(found.regrouped, "document"),
    );
    let summary = format!(
        "Of {tried} tried, {} leak less and {} more. The groups of {regrouped} change.",
        found.better, found.worse
    );
    let leaks = [
        (format!("epoch {from}"), sides[0].mean_card_leak),
        (format!("epoch {to}"), sides[1].mean_card_leak),
    ];
    Page::new("/epochs", format!("Epoch {from} and epoch {to}"))
        .with(Section::notices(
            found
                .warnings
                .into_iter()
                .map(|warning| Cell::from(warning).tone(Tone::Warn)),
        ))
        .with(
            Section::new("On today's catalogue and orders")
                .with(table(["Measure", "From", "To"], rows, ""))
                .half(),
        )
        .with(
            Section::new("Cards")
                .with(Block::Chart(Chart::bars(
                    "Mean leak of a card",
                    ["", "documents"],
                    &leaks,
                )))
                .with(text(summary))
                .half(),
        )
        .into()
}
