//! What commands print. Text from users is escaped, so that it cannot steer a terminal or a spreadsheet.

use std::{
    borrow::Cow,
    fmt::Display,
    io::{self, Write},
};

use anyhow::Result;
use bitcard_common::words::{self, printable};
use serde::Serialize;
use serde_json::Value;

/// Whoever read the output has stopped, as `head` does. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("the output was closed")]
pub(crate) struct Closed;

#[derive(Clone, Copy)]
pub(crate) struct Output {
    pub(crate) json: bool,
}

impl Output {
    /// Prints the value as JSON, or else the text for people.
    pub(crate) fn show(self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        let text = if self.json {
            serde_json::to_string(value)?
        } else {
            text()
        };
        let mut out = io::stdout().lock();
        match writeln!(out, "{}", text.trim_end()).and_then(|()| out.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(Closed.into()),
            written => Ok(written?),
        }
    }
}

/// One object with the fields of both.
pub(crate) fn merged(first: impl Serialize, second: impl Serialize) -> Result<Value> {
    let (mut first, second) = (serde_json::to_value(first)?, serde_json::to_value(second)?);
    if let (Value::Object(first), Value::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    Ok(first)
}

pub(crate) fn note(text: impl Display) {
    _ = writeln!(io::stderr(), "{}", printable(&text.to_string()));
}

pub(crate) fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

/// Rows in aligned columns.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    if rows.is_empty() {
        "none\n".into()
    } else {
        aligned([header.map(str::to_uppercase)].into_iter().chain(rows))
    }
}

/// Names beside their values. Those without a value are left out.
pub(crate) fn facts(facts: impl IntoIterator<Item = (impl Into<String>, String)>) -> String {
    aligned(
        facts
            .into_iter()
            .filter(|fact| !fact.1.is_empty())
            .map(|(name, value)| [name.into(), value]),
    )
}

fn aligned<const N: usize>(rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.map(|row| row.map(|cell| printable(&cell))).collect();
    let widths: [_; N] = std::array::from_fn(|at| {
        rows.iter()
            .map(|row| row[at].chars().count())
            .max()
            .unwrap_or(0)
            .min(60)
    });
    let line = |row: &[String; N]| {
        row.iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect::<String>()
    };
    rows.iter()
        .map(|row| line(row).trim_end().to_owned() + "\n")
        .collect()
}

/// The first few of a list.
pub(crate) fn some_of(items: &[impl AsRef<str>]) -> String {
    words::some_of(items.iter().map(AsRef::as_ref), 10)
}

/// Writes CSV in which no cell can be taken for a formula. The importer takes the apostrophe off again.
pub(crate) fn write_csv<'a, const N: usize>(
    out: impl Write,
    header: [&str; N],
    rows: impl IntoIterator<Item = [Cow<'a, str>; N]>,
) -> csv::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(header)?;
    for row in rows {
        let row = row.map(|cell| {
            if cell.trim_start().starts_with(['=', '+', '-', '@']) {
                format!("'{cell}").into()
            } else {
                cell
            }
        });
        csv.write_record(row.iter().map(|cell| cell.as_bytes()))?;
    }
    Ok(csv.flush()?)
}

pub(crate) fn csv<'a, const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [Cow<'a, str>; N]>,
) -> String {
    let mut text = Vec::new();
    // Writing to memory cannot fail.
    _ = write_csv(&mut text, header, rows);
    String::from_utf8_lossy(&text).into()
}
