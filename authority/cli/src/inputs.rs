//! The flags of every command that reads files.

use std::{
    path::PathBuf,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use anyhow::{Result, ensure};
use bitcard_common::words::counted;
use bitcard_import::{CodePage, Decimal, Library, Mapping, Options, Template};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::{output, progress::Bar};

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct Reading {
    /// What a column means, such as document=SKU, or ignore=HEADER; may be repeated
    #[arg(long = "column", value_name = "MEANING=HEADER")]
    columns: Vec<Mapping>,
    /// The COUNTER metric to count [default: Total_Item_Requests, or a report's only one]
    #[arg(long)]
    metric: Option<String>,
    /// How many customers the counts come from [default: a tenth of their total, and at least the largest count]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000_000_000))]
    customers: Option<u64>,
    /// Paths for the documents that have none, such as /doi/{doi}
    #[arg(long, value_name = "TEMPLATE")]
    path_template: Option<Template>,
    /// The decimal mark, where a file does not show it
    #[arg(long, value_name = "MARK", value_parser = marks())]
    decimal: Option<Decimal>,
    /// The code page of text that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<CodePage>,
}

fn marks() -> impl TypedValueParser<Value = Decimal> {
    PossibleValuesParser::new(["point", "comma"]).map(|mark| {
        if mark == "point" {
            Decimal::Point
        } else {
            Decimal::Comma
        }
    })
}

/// Refuses to write over a file that is being read.
pub(crate) fn check_apart(files: &[PathBuf], out: Option<&PathBuf>) -> Result<()> {
    let Some(out) = out.and_then(|out| out.canonicalize().ok()) else {
        return Ok(());
    };
    ensure!(
        !files
            .iter()
            .any(|file| file.canonicalize().is_ok_and(|file| file == out)),
        "{} is an input, and would be lost",
        out.display()
    );
    Ok(())
}

impl Reading {
    pub(crate) fn read_quietly(&self, files: &[PathBuf]) -> Result<Library> {
        let options = Options {
            decimal: self.decimal,
            encoding: self.encoding,
            customers: self.customers.map(|customers| customers as f64),
            metric: self.metric.clone(),
            columns: self.columns.clone(),
            path_template: self.path_template.clone(),
        };
        let real: Vec<_> = files
            .iter()
            .map(|file| file.canonicalize().unwrap_or_else(|_| file.clone()))
            .collect();
        for (at, file) in files.iter().enumerate() {
            ensure!(
                !real[..at].contains(&real[at]),
                "{} is named twice, which would double its counts",
                file.display()
            );
        }
        let total: u64 = files
            .iter()
            .filter_map(|file| file.metadata().ok())
            .map(|about| about.len())
            .sum();
        let read = AtomicU64::new(0);
        let share = || read.load(Relaxed) as f64 / total.max(1) as f64;
        Ok(Bar::new("reading").during(share, || bitcard_import::read(files, &options, &read))?)
    }

    /// Says on standard error what was assumed or left out.
    pub(crate) fn read(&self, files: &[PathBuf]) -> Result<Library> {
        let library = self.read_quietly(files)?;
        for file in &library.files {
            let skipped = file
                .skipped
                .iter()
                .filter(|skipped| skipped.reason != "another metric");
            let skipped = skipped.map(|skipped| {
                format!(
                    "skipped {}: {}",
                    counted(skipped.rows, "row"),
                    skipped.reason
                )
            });
            let unmatched = counted(file.unmatched.len() as u64, "title");
            let unmatched = (!file.unmatched.is_empty())
                .then(|| format!("{unmatched} matched nothing; `bitcard inspect` lists them"));
            for remark in skipped.chain(unmatched).chain(file.notes.iter().cloned()) {
                output::note(format_args!("note: {}: {remark}", file.place()));
            }
        }
        library
            .notes
            .iter()
            .for_each(|remark| output::note(format_args!("note: {remark}")));
        ensure!(!library.documents.is_empty(), "the files name no documents");
        Ok(library)
    }
}
