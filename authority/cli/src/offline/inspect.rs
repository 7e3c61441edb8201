//! `bitcard inspect`.

use std::path::PathBuf;

use anyhow::Result;
use bitcard_common::words::{counted, number};
use bitcard_import::FileReport;
use bitcard_planner::Document;
use serde_json::{Value, json};

use crate::{
    inputs::Reading,
    output::{Output, facts, some_of},
};

#[derive(clap::Args)]
pub(crate) struct Inspect {
    /// Catalogues, orders, usage reports, title lists, price lists or access logs; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Inspect {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        let library = self.reading.read_quietly(&self.files)?;
        let total = |field: fn(&Document) -> Option<f64>| {
            library
                .documents
                .iter()
                .filter_map(field)
                .reduce(|a, b| a + b)
        };
        let (usage, price) = (
            total(|document| document.count),
            total(|document| document.price),
        );
        let mut formats: Vec<_> = library.files.iter().map(|file| file.format).collect();
        formats.dedup();
        let priced = library
            .documents
            .iter()
            .filter(|document| document.price.is_some())
            .count();
        let first: Vec<_> = library.documents.iter().take(5).collect();
        let sample = first.iter().map(|document| {
            let path = document.path().ok().map(|path| bitcard_common::path::to_url(&path));
            json!({ "id": document.id, "path": path, "title": document.title(), "count": document.count, "price": document.price })
        });
        let found = json!({
            "format": if let [only] = formats[..] { only } else { "mixed" },
            "documents": library.documents.len(),
            "customers": library.customers.len(),
            "pairs": library.orders.pairs(),
            "packages": library.packages.len(),
            "usage_total": usage.map(tidy),
            "price_total": price.map(tidy),
            "probability_total": total(|document| document.probability).map(tidy),
            "documents_with_price": priced,
            "sample": sample.collect::<Vec<_>>(),
            "files": library.files,
            "notes": library.notes,
        });
        out.show(&found, || {
            let ids: Vec<_> = first.iter().map(|document| document.id.as_str()).collect();
            let whole = [
                (
                    "documents",
                    format!(
                        "{}, starting with {}",
                        number(library.documents.len() as f64),
                        some_of(&ids)
                    ),
                ),
                (
                    "customers",
                    format!(
                        "{}, with {}",
                        number(library.customers.len() as f64),
                        counted(library.orders.pairs() as u64, "ordered document")
                    ),
                ),
                ("packages", number(library.packages.len() as f64)),
                ("usage total", usage.map(number).unwrap_or_default()),
                (
                    "price total",
                    price
                        .map(|price| {
                            format!("{price:.2}, over {}", counted(priced as u64, "document"))
                        })
                        .unwrap_or_default(),
                ),
            ];
            let notes = library.notes.iter().map(|note| ("note", note.clone()));
            library.files.iter().map(describe).collect::<String>()
                + &facts(whole.into_iter().chain(notes))
        })
    }
}

/// Without the dust that adding fractions leaves, and without a point when it is whole.
fn tidy(total: f64) -> Value {
    let total = format!("{total:.12e}").parse().unwrap_or(total);
    if total.fract() == 0.0 && total < 9e15 {
        json!(total as u64)
    } else {
        json!(total)
    }
}

fn describe(file: &FileReport) -> String {
    let columns: Vec<_> = file
        .columns
        .iter()
        .map(|(header, meaning)| format!("{header} → {meaning}"))
        .collect();
    let skipped = file.skipped.iter().map(|skipped| {
        (
            "skipped",
            format!(
                "{}, from line {}: {}",
                counted(skipped.rows, "row"),
                skipped.lines.first().unwrap_or(&0),
                skipped.reason
            ),
        )
    });
    let known = [
        ("file", file.place()),
        (
            "format",
            format!(
                "{} in {}, {}",
                file.format,
                file.container,
                counted(file.rows, "row")
            ),
        ),
        ("columns", columns.join(", ")),
        ("not used", some_of(&file.ignored_columns)),
        ("metric", file.metric.clone().unwrap_or_default()),
        ("unmatched", some_of(&file.unmatched)),
    ];
    facts(
        known
            .into_iter()
            .chain(skipped)
            .chain(file.notes.iter().map(|note| ("note", note.clone()))),
    ) + "\n"
}
