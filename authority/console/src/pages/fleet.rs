//! The fleet: every enforcer and every site, kept up to date while the page is open.

use std::collections::BTreeMap;

use bitcard_common::Timestamp;
use bitcard_proto::v1;
use bitcard_support::{describe::EnforcerState, settings::HumanDuration};

use super::paging::{PAGE_SIZE, page_links};
use crate::{
    context::PageContext,
    error::PageResult,
    fields::FormFields,
    layout::{Cell, Page, Section, Tone, link, table},
};

/// Lists the enforcers, of one `site` if that is given, above a count for every site.
pub(super) async fn show(context: PageContext) -> PageResult {
    let mut enforcers = context.enforcers().await?;
    let sites = sites_section(&enforcers);

    let site = context.fields.text("site");
    let mut title = String::from("Fleet");
    if !site.is_empty() {
        enforcers.retain(|enforcer| enforcer.site == site);
        title = format!("Fleet at {site}");
    }

    Ok(Page::new("/fleet", title)
        .with(enforcers_section(&context.fields, enforcers)?.live())
        .with(sites.live()))
}

/// Lists one page of the enforcers. The field `page` is how many come before it.
fn enforcers_section(fields: &FormFields, mut enforcers: Vec<v1::Enforcer>) -> PageResult<Section> {
    // `false` sorts first, which puts the enforcers that are in trouble at the top.
    enforcers.sort_by_key(|enforcer| {
        enforcer.connected && enforcer.refusal.is_empty() && enforcer.unusable.is_empty()
    });

    let start: usize = fields.optional("page")?.unwrap_or(0);
    let end = start.saturating_add(PAGE_SIZE as usize);
    let next_page = if end < enforcers.len() {
        end.to_string()
    } else {
        String::new()
    };

    let shown = enforcers.iter().skip(start).take(PAGE_SIZE as usize);
    let list = table(
        [
            "Enforcer",
            "Site",
            "State",
            "Changes behind",
            "Epochs held",
            "Version",
            "Last heard",
        ],
        shown.map(enforcer_row),
        "There is no enforcer. Run: bitcard enforcer add NAME --site SITE",
    );
    let links = page_links(fields, "/fleet", &["site"], &next_page);
    Ok(Section::new("Enforcers").with(list).with_actions(links))
}

fn enforcer_row(enforcer: &v1::Enforcer) -> [Cell; 7] {
    let state = EnforcerState::of(enforcer);
    let tone = match state {
        EnforcerState::Current => Tone::Good,
        EnforcerState::Behind { .. } => Tone::Warn,
        _ => Tone::Bad,
    };
    let state = state.to_string();
    let epochs: Vec<_> = enforcer.epochs.iter().map(u64::to_string).collect();
    [
        Cell::from(&enforcer.name),
        Cell::from(&enforcer.site),
        Cell::from(state).tone(tone),
        enforcer.lag.into(),
        epochs.join(", ").into(),
        Cell::from(&enforcer.version),
        last_heard(enforcer).into(),
    ]
}

fn last_heard(enforcer: &v1::Enforcer) -> String {
    let Some(heard_at) = enforcer.last_heard_at else {
        return "never".into();
    };
    let silence = bitcard_support::now().since(Timestamp(heard_at));
    format!("{} ago", HumanDuration(silence))
}

/// How many enforcers a site has, and how many of them are well.
#[derive(Default)]
struct SiteCounts {
    enforcers: u64,
    connected: u64,
    current: u64,
}

fn sites_section(enforcers: &[v1::Enforcer]) -> Section {
    let mut sites = BTreeMap::<&str, SiteCounts>::new();
    for enforcer in enforcers {
        let counts = sites.entry(&enforcer.site).or_default();
        counts.enforcers += 1;
        if enforcer.connected {
            counts.connected += 1;
        }
        if EnforcerState::of(enforcer) == EnforcerState::Current {
            counts.current += 1;
        }
    }

    Section::new("Sites").with(table(
        ["Site", "Enforcers", "Connected", "Current"],
        sites.iter().map(|(site, counts)| site_row(site, counts)),
        "A site comes with its first enforcer.",
    ))
}

fn site_row(site: &str, counts: &SiteCounts) -> [Cell; 4] {
    let tone = if counts.current == counts.enforcers {
        Tone::Good
    } else {
        Tone::Warn
    };
    [
        link(site, "/fleet", &[("site", site)]),
        counts.enforcers.into(),
        counts.connected.into(),
        Cell::from(counts.current).tone(tone),
    ]
}
