//! Is everything healthy?

use bitcard_common::words::{counted, number, percent, quality};
use bitcard_proto::{
    Word,
    v1::{self, cluster_service_server::ClusterService, epoch_service_server::EpochService},
};
use bitcard_support::describe::{self, enforcer_state};

use super::{epoch_link, meaning, tone_of};
use crate::{
    chart::{Chart, Scale, Series},
    layout::{Block, Cell, Page, Section, Tone, facts, link, table, text, when},
    visit::{Answered, Visit},
};

pub(super) async fn show(visit: &Visit) -> Answered {
    let (status, enforcers) = (visit.status().await?, visit.enforcers().await?);
    let members = visit
        .services
        .get_cluster(visit.ask(v1::GetClusterRequest {}))
        .await?
        .into_inner()
        .members;
    let mut drift = visit
        .services
        .list_drift(visit.ask(v1::ListDriftRequest {}))
        .await?
        .into_inner()
        .samples;
    drift.extend(status.drift.filter(|latest| {
        drift
            .last()
            .is_none_or(|last| last.measured_at < latest.measured_at)
    }));

    let current = enforcers
        .iter()
        .filter(|enforcer| enforcer_state(enforcer) == "current")
        .count();
    let tiles = vec![
        ("Documents", status.documents.into()),
        ("Customers", status.customers.into()),
        ("Cards issued", status.cards.into()),
        (
            "Enforcers current",
            link(format!("{current} of {}", enforcers.len()), "/fleet", &[]),
        ),
        (
            "Members up",
            format!(
                "{} of {}",
                members.iter().filter(|member| member.reachable).count(),
                members.len()
            )
            .into(),
        ),
    ];
    Page::new("/", "Overview")
        .with(Section::notices(health(&status, &enforcers, &members)).live())
        .with(
            Section::new("Library")
                .with(Block::Facts {
                    facts: tiles,
                    tiles: true,
                })
                .live(),
        )
        .with(
            Section::new("Active epoch")
                .with(active(&status))
                .half()
                .live(),
        )
        .with(
            Section::new("Drift")
                .with(drift_chart(&drift))
                .half()
                .live(),
        )
        .with(
            Section::new("Decisions by reason")
                .with(decisions(&status))
                .live(),
        )
        .into()
}

fn health(
    status: &v1::GetStatusResponse,
    enforcers: &[v1::Enforcer],
    members: &[v1::Member],
) -> Vec<Cell> {
    // One that is connected and a change behind is on its way.
    let troubled = |one: &&v1::Enforcer| {
        enforcer_state(one) != "current"
            && !(enforcer_state(one).starts_with("behind") && one.lag < Some(10))
    };
    let troubled: Vec<_> = enforcers.iter().filter(troubled).collect();
    let mut faults: Vec<String> = Vec::new();
    faults.extend(
        (status.documents == 0)
            .then(|| "The catalogue is empty. Run: bitcard catalog import FILE".into()),
    );
    faults.extend(
        status
            .active_epoch
            .is_none()
            .then(|| "No epoch is active, so no card can be issued. Plan one under Epochs.".into()),
    );
    faults.extend(
        enforcers
            .is_empty()
            .then(|| "No enforcer is enrolled. Run: bitcard enforcer add NAME --site SITE".into()),
    );
    faults.extend(
        troubled
            .iter()
            .take(3)
            .map(|one| format!("Enforcer {}: {}. See Fleet.", one.name, enforcer_state(one))),
    );
    faults.extend((troubled.len() > 3).then(|| {
        format!(
            "{} in all need attention.",
            counted(troubled.len() as u64, "enforcer")
        )
    }));
    let away = members.iter().filter(|member| !member.reachable);
    faults.extend(away.map(|member| {
        format!(
            "Member {} at {} cannot be reached. Start it, or remove it.",
            member.id, member.address
        )
    }));
    let paused = status.replanning() == v1::Replanning::Paused;
    let rollout = status.rollout.as_ref().filter(|rollout| {
        describe::is_under_way(rollout) || paused && rollout.phase() == v1::RolloutPhase::RolledBack
    });

    let fine = faults
        .is_empty()
        .then(|| Cell::from("Everything is healthy.").tone(Tone::Good));
    let faults = faults
        .into_iter()
        .map(|fault| Cell::from(fault).tone(Tone::Warn));
    faults
        .chain(fine)
        .chain(rollout.map(|rollout| format!("Rollout: {}.", describe::rollout(rollout)).into()))
        .collect()
}

fn active(status: &v1::GetStatusResponse) -> Block {
    let Some(epoch) = status
        .epochs
        .iter()
        .find(|epoch| Some(epoch.id) == status.active_epoch)
    else {
        return text(link("None yet. Plan one.", "/epochs", &[]));
    };
    facts([
        ("Epoch", epoch_link(epoch.id)),
        ("Bits", u64::from(epoch.bits).into()),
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
        (
            "A fresh plan saves",
            status.drift.map(|drift| percent(drift.share)).into(),
        ),
        ("Active since", when(epoch.activated_at)),
        ("Cards", epoch.cards.into()),
        (
            "Mean leak of a card",
            epoch
                .mean_card_leak
                .map(|leak| format!("about {} documents", number(leak)))
                .into(),
        ),
        ("Re-planning", status.replanning().word().into()),
        (
            "Revision",
            bitcard_proto::revision(status.revision).to_string().into(),
        ),
    ])
}

fn drift_chart(samples: &[v1::Drift]) -> Block {
    if samples.is_empty() {
        return text("Drift is measured once an epoch is active.");
    }
    let series = |name, leak: fn(&v1::Drift) -> f64| Series {
        name,
        points: samples
            .iter()
            .map(|sample| (sample.measured_at as f64, leak(sample)))
            .collect(),
    };
    let series = vec![
        series("the active plan", |sample| sample.active_leak),
        series("a fresh plan", |sample| sample.fresh_leak),
    ];
    Block::Chart(Chart::lines(
        "Leak at depth 1, over time",
        ("UTC", Scale::Time),
        ("leak", Scale::Even),
        series,
    ))
}

fn decisions(status: &v1::GetStatusResponse) -> Block {
    let mut counts: Vec<_> = status
        .decisions
        .iter()
        .filter(|(_, count)| **count > 0)
        .collect();
    counts.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
    let total: f64 = counts.iter().map(|(_, count)| **count as f64).sum();
    let row = |(reason, &count): (&String, &u64)| {
        [
            Cell::from(reason.as_str()).tone(tone_of(reason)),
            count.into(),
            percent(count as f64 / total).into(),
            meaning(reason).into(),
        ]
    };
    table(
        ["Reason", "Checks", "Share", "Meaning"],
        counts.into_iter().map(row),
        "No check has been reported yet. Point a proxy at an enforcer.",
    )
}
