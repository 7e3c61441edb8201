//! Prints a command's result on standard output, and its notes and warnings on standard error.

use std::{
    fmt::Display,
    io::{self, Write},
};

use anyhow::Result;
use bitcard_common::words::printable;
use serde::Serialize;
use serde_json::Value;

/// How many items of a list the text for people names. It only counts the rest.
pub(crate) const MAX_LISTED: usize = 10;

/// Whoever read the output has stopped, as `head` does. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("the output was closed")]
pub(crate) struct OutputClosed;

/// Whether results are printed for people or for programs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OutputFormat {
    Text,
    Json,
}

impl OutputFormat {
    /// Prints a command's result: `value` as JSON, or else what `text` returns.
    pub(crate) fn show(self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        let text = match self {
            Self::Text => text(),
            Self::Json => serde_json::to_string(value)?,
        };
        match print_line(text.trim_end()) {
            Ok(()) => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(OutputClosed.into()),
            Err(error) => Err(error.into()),
        }
    }
}

fn print_line(line: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{line}")?;
    stdout.flush()
}

/// Returns one JSON object with the fields of both. Where both have a field, the second wins. If
/// either is not an object, the first is returned as it is.
pub(crate) fn merge_json(first: impl Serialize, second: impl Serialize) -> Result<Value> {
    let mut merged = serde_json::to_value(first)?;
    let second = serde_json::to_value(second)?;
    if let Value::Object(fields) = &mut merged
        && let Value::Object(more_fields) = second
    {
        fields.extend(more_fields);
    }
    Ok(merged)
}

/// Prints a line on standard error. It is escaped, so that text from users cannot steer a terminal.
pub(crate) fn note(text: impl Display) {
    _ = writeln!(io::stderr(), "{}", printable(&text.to_string()));
}

/// Prints a [`note`] that is marked as a warning.
pub(crate) fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}
