//! This member's metrics. They need no majority, because they matter most when it is lost.

use bitcard_common::Reason;
use bitcard_proto::v1::Lag;
use bitcard_support::metrics::Page;

use crate::{authority::Authority, machine::rollout::Step};

pub(crate) fn page(authority: &Authority) -> String {
    let (state, (decisions, connected)) = (authority.node.state(), authority.fleet.totals());
    let mut page = Page::new("bitcard_authority");
    page.flag(
        "quorum",
        "Whether this member is in touch with a majority",
        authority.vouched_at().is_ok(),
    );
    page.flag(
        "leader",
        "Whether this member leads",
        authority.node.is_leader(),
    );
    let term = authority.node.raft.metrics().borrow().current_term;
    page.gauge("term", "Grows at each election", term as f64);
    page.gauge(
        "members",
        "Enrolled members",
        state.meta.members.len() as f64,
    );
    page.policy(&state.policy);
    page.gauge(
        "documents",
        "Documents in the catalogue",
        state.meta.documents as f64,
    );
    page.gauge(
        "customers",
        "Customers who have an order",
        state.meta.customers as f64,
    );
    page.counter(
        "cards_issued",
        "Cards issued, renewals included",
        state.meta.cards,
    );
    page.counter(
        "commands",
        "Changes that were accepted",
        state.meta.commands,
    );

    let laggards = authority.fleet.laggards(&state, state.meta.revision, None);
    let lagging = |lag| {
        laggards
            .iter()
            .filter(|laggard| laggard.lag() == lag)
            .count() as f64
    };
    page.gauge(
        "enforcers",
        "Enrolled enforcers",
        state.enforcers().count() as f64,
    );
    page.gauge(
        "enforcers_connected",
        "Enforcers with an open stream",
        connected as f64,
    );
    page.gauge(
        "enforcers_behind",
        "Connected enforcers that lack a change",
        lagging(Lag::Behind),
    );
    page.gauge(
        "enforcers_refusing",
        "Enforcers that refuse a change",
        lagging(Lag::Refused),
    );
    let counts = Reason::ALL.iter().map(|reason| {
        (
            reason.name(),
            decisions.get(reason.name()).copied().unwrap_or(0),
        )
    });
    page.counters(
        "decisions",
        "Decisions that the enforcers have reported",
        "reason",
        counts,
    );

    let staging = state
        .rollout()
        .filter(|rollout| rollout.step == Step::Staging);
    let waited = staging.map_or(0, |rollout| {
        bitcard_support::now().since(rollout.started_at).as_secs()
    });
    page.gauge(
        "rollout_waiting_seconds",
        "How long a rollout has waited for enforcers",
        waited as f64,
    );
    page.flag(
        "replanning_paused",
        "Whether automatic re-planning is paused",
        state.meta.replanning_paused,
    );
    if let Some(drift) = authority.latest_drift(&state) {
        page.gauge(
            "leak",
            "The active plan's leak, by its objective",
            drift.active,
        );
        page.gauge(
            "drift",
            "The share of that leak which a fresh plan would save",
            drift.share(),
        );
    }
    page.finish()
}
