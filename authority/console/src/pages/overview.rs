//! The first page: the library's health, size, active epoch, drift and decisions.

use std::cmp::Reverse;

use bitcard_common::words::{percent, quality};
use bitcard_proto::{
    Word,
    v1::{self, cluster_service_server::ClusterService, epoch_service_server::EpochService},
};
use bitcard_support::describe::{EnforcerState, estimated_leak};

use super::{epoch, health, links::epoch_link, reason};
use crate::{
    chart::{AxisSpec, Chart, Scale, Series},
    context::PageContext,
    error::PageResult,
    layout::{Block, Page, Section, facts, link, table, text, tiles, utc_time},
};

/// Shows the overview. Every section of it refreshes by itself.
pub(super) async fn show(context: PageContext) -> PageResult {
    let status = context.status().await?;
    let enforcers = context.enforcers().await?;
    let request = context.request(v1::GetClusterRequest {});
    let cluster = context.services.get_cluster(request).await?.into_inner();
    let drift_samples = drift_samples(&context, &status).await?;

    let health = Section::notices(health::notices(&status, &enforcers, &cluster.members));
    let library = Section::new("Library").with(totals(&status, &enforcers, &cluster.members));
    let active_epoch = Section::new("Active epoch").with(active_epoch_facts(&status));
    let drift = Section::new("Drift").with(drift_chart(&drift_samples));
    let decisions = Section::new("Decisions by reason").with(decisions_table(&status));
    Ok(Page::new("/", "Overview")
        .with(health.live())
        .with(library.live())
        .with(active_epoch.half_width().live())
        .with(drift.half_width().live())
        .with(decisions.live()))
}

/// Fetches the recorded drift, and adds the status's measurement if that is newer.
async fn drift_samples(
    context: &PageContext,
    status: &v1::GetStatusResponse,
) -> PageResult<Vec<v1::Drift>> {
    let request = context.request(v1::ListDriftRequest {});
    let response = context.services.list_drift(request).await?.into_inner();
    let mut samples = response.samples;

    if let Some(latest) = status.drift {
        let is_newer = samples
            .last()
            .is_none_or(|last| last.measured_at < latest.measured_at);
        if is_newer {
            samples.push(latest);
        }
    }
    Ok(samples)
}

fn totals(
    status: &v1::GetStatusResponse,
    enforcers: &[v1::Enforcer],
    members: &[v1::Member],
) -> Block {
    let current = enforcers
        .iter()
        .filter(|enforcer| EnforcerState::of(enforcer) == EnforcerState::Current)
        .count();
    let reachable = members.iter().filter(|member| member.reachable).count();

    let enforcers_current = format!("{current} of {}", enforcers.len());
    let members_up = format!("{reachable} of {}", members.len());
    tiles([
        ("Documents", status.documents.into()),
        ("Customers", status.customers.into()),
        ("Cards issued", status.cards.into()),
        ("Enforcers current", link(enforcers_current, "/fleet", &[])),
        ("Members up", members_up.into()),
    ])
}

fn active_epoch_facts(status: &v1::GetStatusResponse) -> Block {
    let Some(active) = epoch::active(status) else {
        return text(link("None yet. Plan one.", "/epochs", &[]));
    };
    let objective = active.objective().word();
    let leak = quality(&objective, active.leak, active.lower_bound, active.optimal);
    let mean_card_leak = active.mean_card_leak.map(estimated_leak);
    let saving = status.drift.map(|drift| percent(drift.share));
    let revision = bitcard_proto::revision(status.revision);
    facts([
        ("Epoch", epoch_link(active.id)),
        ("Bits", active.bits.into()),
        ("Objective", objective.into()),
        ("Leak at depth 1", leak.into()),
        ("A fresh plan saves", saving.into()),
        ("Active since", utc_time(active.activated_at)),
        ("Cards", active.cards.into()),
        ("Mean leak of a card", mean_card_leak.into()),
        ("Re-planning", status.replanning().word().into()),
        ("Revision", revision.to_string().into()),
    ])
}

/// Draws the leak of the active plan beside what a fresh plan would leak.
fn drift_chart(samples: &[v1::Drift]) -> Block {
    if samples.is_empty() {
        return text("Drift is measured once an epoch is active.");
    }
    let series = vec![
        drift_series("the active plan", samples, |sample| sample.active_leak),
        drift_series("a fresh plan", samples, |sample| sample.fresh_leak),
    ];
    let title = "Leak at depth 1, over time";
    let time = AxisSpec {
        label: "UTC",
        scale: Scale::Time,
    };
    let leak = AxisSpec {
        label: "leak",
        scale: Scale::Even,
    };
    Chart::lines(title, time, leak, series).into()
}

fn drift_series(name: &'static str, samples: &[v1::Drift], leak: fn(&v1::Drift) -> f64) -> Series {
    let points = samples
        .iter()
        .map(|sample| (sample.measured_at as f64, leak(sample)))
        .collect();
    Series { name, points }
}

/// Lists the reasons that enforcers have reported, the most frequent first.
fn decisions_table(status: &v1::GetStatusResponse) -> Block {
    let mut counts: Vec<_> = status
        .decisions
        .iter()
        .filter(|&(_, &count)| count > 0)
        .collect();
    counts.sort_by_key(|&(_, &count)| Reverse(count));
    let total: f64 = counts.iter().map(|&(_, &count)| count as f64).sum();

    let rows = counts.into_iter().map(|(name, &count)| {
        [
            reason::cell(name),
            count.into(),
            percent(count as f64 / total).into(),
            reason::meaning(name).into(),
        ]
    });
    table(
        ["Reason", "Checks", "Share", "Meaning"],
        rows,
        "No check has been reported yet. Point a proxy at an enforcer.",
    )
}
