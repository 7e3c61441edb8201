//! The page that `evaluate --report` writes.

use askama::Template;
use bitcard_common::words::{counted, number, percent};
use bitcard_console::chart::{Chart, STYLE, Scale, Series};
use bitcard_planner::evaluate::Evaluation;

use super::evaluate::Findings;

#[derive(Template)]
#[template(path = "report.html")]
struct Report<'a> {
    findings: &'a Findings,
    documents: String,
    schemes: Chart,
    spread: Chart,
}

pub(super) fn page(findings: &Findings) -> askama::Result<String> {
    let series = |name: &'static str, value: fn(&Evaluation) -> f64| Series {
        name,
        points: findings
            .widths
            .iter()
            .map(|tried| (tried.bits.into(), value(tried)))
            .collect(),
    };
    let chart = |title, series| {
        Chart::lines(
            title,
            ("bits on a card", Scale::Doubling),
            ("documents leaked", Scale::Tenfold),
            series,
        )
    };
    let schemes = vec![
        series("bitcard", |tried| tried.leaks.mean_leak),
        series("Bloom filter", |tried| {
            tried.baselines.bloom.leaks.mean_leak
        }),
        series("the paper's optimum", |tried| {
            tried.baselines.paper.mean_leak
        }),
        series("equal groups", |tried| {
            tried.baselines.equal_groups.mean_leak
        }),
    ];
    let spread = vec![
        series("median", |tried| tried.leaks.leak_documents.p50),
        series("90th percentile", |tried| tried.leaks.leak_documents.p90),
        series("99th percentile", |tried| tried.leaks.leak_documents.p99),
        series("worst", |tried| tried.leaks.leak_documents.max),
    ];
    Report {
        findings,
        documents: counted(findings.documents as u64, "document"),
        schemes: chart("Mean leak of each scheme", schemes),
        spread: chart("Leak of bitcard over customers", spread),
    }
    .render()
}
