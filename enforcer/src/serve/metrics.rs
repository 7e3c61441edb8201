//! The enforcer's metrics. Every label comes from a fixed list.

use std::sync::atomic::Ordering::Relaxed;

use bitcard_support::metrics::Page;

use crate::{decision_log::DecisionLog, enforcer::Shared};

pub(super) fn page(shared: &Shared) -> String {
    let (mut page, link) = (Page::new("bitcard_enforcer"), &shared.link);
    let decisions = shared
        .tallies
        .totals()
        .into_iter()
        .map(|(reason, count)| (reason.name(), count));
    page.counters(
        "decisions",
        "Checks by reason, those that shadow mode let pass included",
        "reason",
        decisions,
    );
    page.counters(
        "renewals",
        "Successors asked of the authority",
        "outcome",
        shared.renewals.outcomes(),
    );
    page.counter(
        "snapshots",
        "Snapshots received",
        link.snapshots.load(Relaxed),
    );
    page.counter(
        "decision_log_dropped",
        "Lines that the log had no room for",
        shared.log.as_ref().map_or(0, DecisionLog::dropped),
    );
    page.flag(
        "ready",
        "Whether a usable policy is held",
        shared.readiness().is_ok(),
    );
    page.flag(
        "shadow",
        "Whether denials are only recorded",
        shared.rules.shadow,
    );
    page.flag(
        "connected",
        "Whether the stream from the authority is open",
        link.connected.load(Relaxed),
    );
    page.flag(
        "refusing",
        "Whether the last thing that the authority sent was refused",
        link.refusing.load(Relaxed),
    );
    page.flag(
        "disk_failing",
        "Whether the policy cannot be kept on disk",
        link.disk_failing.load(Relaxed),
    );
    page.gauge(
        "unreported_strikes",
        "Strikes that the authority has not confirmed",
        shared.strikes.unconfirmed() as f64,
    );
    if let Some(policy) = shared.policy.load().as_deref() {
        let staleness = shared.staleness(bitcard_support::now()).as_secs_f64();
        page.gauge(
            "staleness_seconds",
            "Time since the authority vouched for the policy",
            staleness,
        );
        page.policy(policy);
    }
    page.finish()
}
