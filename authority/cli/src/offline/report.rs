//! The page that `evaluate --report` writes.

use askama::Template;
// The template uses `number`, `percent` and `STYLE`.
use bitcard_common::words::{counted, number, percent};
use bitcard_console::chart::{AxisSpec, Chart, STYLE, Scale, Series};
use bitcard_planner::evaluate::Evaluation;

use super::findings::Findings;

/// What the template is filled with.
#[derive(Template)]
#[template(path = "report.html")]
struct ReportPage<'a> {
    findings: &'a Findings,
    /// The size of the catalogue, in words.
    documents: String,
    schemes: Chart,
    spread: Chart,
}

/// Returns the report as one page of HTML that needs no other file.
pub(super) fn render(findings: &Findings) -> askama::Result<String> {
    let page = ReportPage {
        findings,
        documents: counted(findings.documents as u64, "document"),
        schemes: schemes_chart(&findings.evaluations),
        spread: spread_chart(&findings.evaluations),
    };
    page.render()
}

fn schemes_chart(evaluations: &[Evaluation]) -> Chart {
    let lines = vec![
        series("bitcard", evaluations, |e| e.leaks.mean_leak),
        series("Bloom filter", evaluations, |e| {
            e.baselines.bloom.leaks.mean_leak
        }),
        series("the paper's optimum", evaluations, |e| {
            e.baselines.paper.mean_leak
        }),
        series("equal groups", evaluations, |e| {
            e.baselines.equal_groups.mean_leak
        }),
    ];
    leak_chart("Mean leak of each scheme", lines)
}

fn spread_chart(evaluations: &[Evaluation]) -> Chart {
    let lines = vec![
        series("median", evaluations, |e| e.leaks.leak_documents.p50),
        series("90th percentile", evaluations, |e| {
            e.leaks.leak_documents.p90
        }),
        series("99th percentile", evaluations, |e| {
            e.leaks.leak_documents.p99
        }),
        series("worst", evaluations, |e| e.leaks.leak_documents.max),
    ];
    leak_chart("Leak of bitcard over customers", lines)
}

/// Draws leak against width, both on logarithmic scales.
fn leak_chart(title: &'static str, lines: Vec<Series>) -> Chart {
    let bits = AxisSpec {
        label: "bits on a card",
        scale: Scale::Doubling,
    };
    let leak = AxisSpec {
        label: "documents leaked",
        scale: Scale::Tenfold,
    };
    Chart::lines(title, bits, leak, lines)
}

/// Makes one line of a chart, with a point for each width.
fn series(name: &'static str, evaluations: &[Evaluation], leak: fn(&Evaluation) -> f64) -> Series {
    let points = evaluations
        .iter()
        .map(|evaluation| (evaluation.bits.into(), leak(evaluation)))
        .collect();
    Series { name, points }
}
