//! Each site and enforcer, live.

use std::collections::BTreeMap;

use bitcard_proto::v1;
use bitcard_support::describe::enforcer_state;

use crate::{
    layout::{Cell, Page, Section, Tone, link, table},
    visit::{Answered, PAGE_SIZE, Visit},
};

pub(super) async fn show(visit: &Visit) -> Answered {
    let (mut enforcers, site) = (visit.enforcers().await?, visit.fields.text("site"));
    let mut sites = BTreeMap::<_, [u64; 3]>::new();
    for enforcer in &enforcers {
        let [all, connected, current] = sites.entry(enforcer.site.clone()).or_default();
        (*all, *connected) = (*all + 1, *connected + u64::from(enforcer.connected));
        *current += u64::from(enforcer_state(enforcer) == "current");
    }
    let site_row = |(site, [all, connected, current]): (String, [u64; 3])| {
        let tone = if current == all {
            Tone::Good
        } else {
            Tone::Warn
        };
        [
            link(site.as_str(), "/fleet", &[("site", &site)]),
            all.into(),
            connected.into(),
            Cell::from(current).tone(tone),
        ]
    };

    enforcers.retain(|enforcer| site.is_empty() || enforcer.site == site);
    enforcers.sort_by_key(|enforcer| {
        enforcer.connected && enforcer.refusal.is_empty() && enforcer.unusable.is_empty()
    });
    let first: usize = visit.fields.optional("page")?.unwrap_or(0);
    let next =
        Some(first.saturating_add(PAGE_SIZE as usize)).filter(|&next| next < enforcers.len());
    let rows = enforcers
        .iter()
        .skip(first)
        .take(PAGE_SIZE as usize)
        .map(row);
    let header = [
        "Enforcer",
        "Site",
        "State",
        "Changes behind",
        "Epochs held",
        "Version",
        "Last heard",
    ];
    let listed = Section::new("Enforcers")
        .with(table(
            header,
            rows,
            "There is no enforcer. Run: bitcard enforcer add NAME --site SITE",
        ))
        .with(visit.pager(
            "/fleet",
            &["site"],
            &next.map(|next| next.to_string()).unwrap_or_default(),
        ));
    let sites = table(
        ["Site", "Enforcers", "Connected", "Current"],
        sites.into_iter().map(site_row),
        "A site comes with its first enforcer.",
    );
    Page::new(
        "/fleet",
        if site.is_empty() {
            "Fleet".into()
        } else {
            format!("Fleet at {site}")
        },
    )
    .with(listed.live())
    .with(Section::new("Sites").with(sites).live())
    .into()
}

fn row(enforcer: &v1::Enforcer) -> [Cell; 7] {
    let state = enforcer_state(enforcer);
    let tone = match state.as_str() {
        "current" => Tone::Good,
        state if state.starts_with("behind") => Tone::Warn,
        _ => Tone::Bad,
    };
    let ago = |at: u64| {
        bitcard_support::settings::HumanDuration(
            bitcard_support::now().since(bitcard_common::Timestamp(at)),
        )
    };
    [
        enforcer.name.as_str().into(),
        enforcer.site.as_str().into(),
        Cell::from(state).tone(tone),
        enforcer.lag.into(),
        enforcer
            .epochs
            .iter()
            .map(u64::to_string)
            .collect::<Vec<_>>()
            .join(", ")
            .into(),
        enforcer.version.as_str().into(),
        enforcer
            .last_heard_at
            .map_or("never".into(), |at| format!("{} ago", ago(at)))
            .into(),
    ]
}
