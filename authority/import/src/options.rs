//! How to read what the files leave open.

use std::str::FromStr;

use bitcard_common::words::quoted;
use encoding_rs::Encoding;

use crate::{
    Decimal, FileReport, ImportError, Template,
    columns::{Column, plain},
    error::Fault,
};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The decimal mark. By default it is worked out from the file.
    pub decimal: Option<Decimal>,
    /// For text that is neither UTF-8 nor UTF-16. Windows-1252 by default.
    pub encoding: Option<CodePage>,
    /// How many customers the counts come from.
    pub customers: Option<f64>,
    /// The COUNTER metric to count.
    pub metric: Option<String>,
    pub columns: Vec<Mapping>,
    pub path_template: Option<Template>,
}

impl Options {
    /// A mapping that fits no file is a slip of the pen, and would silently drop a column.
    pub(crate) fn check_used(&self, reports: &[FileReport]) -> Result<(), ImportError> {
        let headers = || {
            reports
                .iter()
                .flat_map(|report| report.columns.keys().chain(&report.ignored_columns))
        };
        match self
            .columns
            .iter()
            .find(|mapping| !headers().any(|header| plain(header) == plain(&mapping.header)))
        {
            Some(unused) => Err(Fault::new(format!(
                "no file has a column named {}",
                quoted(&unused.header)
            ))
            .in_file("--column")),
            None => {
                let is_used = |mapping: &&Mapping| {
                    reports
                        .iter()
                        .flat_map(|report| report.columns.keys())
                        .any(|header| plain(header) == plain(&mapping.header))
                };
                let idle = self
                    .columns
                    .iter()
                    .filter(|mapping| mapping.column.is_some())
                    .find(|mapping| !is_used(mapping));
                let cause = idle.map(|idle| {
                    format!(
                        "the column {} cannot have that meaning in a file of its kind",
                        quoted(&idle.header)
                    )
                });
                cause.map_or(Ok(()), |cause| Err(Fault::new(cause).in_file("--column")))
            }
        }
    }
}

/// `price=List price`: what a column means. `ignore=Price` leaves one out.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub(crate) column: Option<Column>,
    pub(crate) header: String,
}

impl FromStr for Mapping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let with = |meaning: &str, header: &str| match plain(meaning).as_str() {
            "ignore" => Some(Self {
                column: None,
                header: header.into(),
            }),
            _ => Column::named(meaning).map(|column| Self {
                column: Some(column),
                header: header.into(),
            }),
        };
        let mapping = text
            .split_once('=')
            .and_then(|(left, right)| with(left, right).or_else(|| with(right, left)));
        mapping.ok_or_else(|| {
            format!(
                "write MEANING=HEADER, where the meaning is ignore, {}",
                Column::names()
            )
        })
    }
}

/// An encoding by its usual label, such as `windows-1251`.
#[derive(Clone, Copy, Debug)]
pub struct CodePage(pub(crate) &'static Encoding);

impl FromStr for CodePage {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self)
            .ok_or("an encoding is like windows-1251 or shift_jis")
    }
}
