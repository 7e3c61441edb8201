//! Errors that say where in which file, and why.

use std::{fmt, io};

/// What is wrong, before it is known in which file.
#[derive(Debug)]
pub(crate) struct Fault {
    sheet: Option<String>,
    line: Option<u64>,
    column: Option<String>,
    pub(crate) cause: String,
}

impl Fault {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self {
            sheet: None,
            line: None,
            column: None,
            cause: cause.to_string(),
        }
    }

    /// Keeps a line that is already known. 0 is no line.
    pub(crate) fn at_line(self, line: u64) -> Self {
        Self {
            line: self.line.or((line > 0).then_some(line)),
            ..self
        }
    }

    pub(crate) fn in_column(self, column: impl fmt::Display) -> Self {
        Self {
            column: Some(column.to_string()),
            ..self
        }
    }

    pub(crate) fn in_sheet(self, name: &str) -> Self {
        Self {
            sheet: Some(name.into()),
            ..self
        }
    }

    pub(crate) fn in_file(self, file: impl fmt::Display) -> ImportError {
        let file = self.sheet.iter().fold(file.to_string(), |file, sheet| {
            format!("{file}, sheet {sheet:?}")
        });
        ImportError {
            file,
            line: self.line,
            column: self.column,
            cause: self.cause,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}

/// A file that cannot be read, or that says something ambiguous or wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub struct ImportError {
    pub file: String,
    /// From 1.
    pub line: Option<u64>,
    /// As the header names it.
    pub column: Option<String>,
    pub cause: String,
}

impl fmt::Display for ImportError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line
            .iter()
            .try_for_each(|line| write!(f, ", line {line}"))?;
        self.column
            .iter()
            .try_for_each(|column| write!(f, ", column {column}"))?;
        write!(f, ": {}", self.cause)
    }
}
