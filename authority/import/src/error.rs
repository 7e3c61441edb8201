//! Errors that say where in which file, and why.

use std::{fmt, io};

/// A file that cannot be read, or that says something ambiguous or wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub struct ImportError {
    /// The file, with its sheet if it has several, or else the flag that is at fault.
    pub file: String,
    /// The line, counted from 1.
    pub line: Option<u64>,
    /// The column, as the header names it. In a JSON report it is the position in the line.
    pub column: Option<String>,
    pub cause: String,
}

impl fmt::Display for ImportError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(column) = &self.column {
            write!(f, ", column {column}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

/// An [`ImportError`] that does not know its file yet.
///
/// The code that finds a mistake knows only the cause. Each caller adds what it knows of the
/// location, and [`InputError::in_file`] completes it.
#[derive(Debug)]
pub(crate) struct InputError {
    sheet: Option<String>,
    line: Option<u64>,
    column: Option<String>,
    cause: String,
}

impl InputError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self {
            sheet: None,
            line: None,
            column: None,
            cause: cause.to_string(),
        }
    }

    pub(crate) fn cause(&self) -> &str {
        &self.cause
    }

    /// Sets the line, unless one is already known. Line 0 stands for no line.
    pub(crate) fn at_line(mut self, line: u64) -> Self {
        if self.line.is_none() && line > 0 {
            self.line = Some(line);
        }
        self
    }

    pub(crate) fn in_column(mut self, column: impl fmt::Display) -> Self {
        self.column = Some(column.to_string());
        self
    }

    pub(crate) fn in_sheet(mut self, sheet: Option<&str>) -> Self {
        self.sheet = sheet.map(String::from);
        self
    }

    pub(crate) fn in_file(self, file: impl fmt::Display) -> ImportError {
        ImportError {
            file: file_and_sheet(file, self.sheet.as_deref()),
            line: self.line,
            column: self.column,
            cause: self.cause,
        }
    }
}

impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}

/// Names a file, or one sheet of it, in a message.
pub(crate) fn file_and_sheet(file: impl fmt::Display, sheet: Option<&str>) -> String {
    match sheet {
        Some(sheet) => format!("{file}, sheet {sheet:?}"),
        None => file.to_string(),
    }
}
