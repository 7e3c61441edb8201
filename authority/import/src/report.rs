//! What was understood of one file, or of one sheet of a workbook.

use std::collections::BTreeMap;

use serde::Serialize;

/// How many lines are named for each reason.
const EXAMPLES: usize = 10;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FileReport {
    pub file: String,
    pub sheet: Option<String>,
    /// `catalog`, `orders`, `counter-4`, `counter-5`, `counter-5.1`, `kbart`, `price-list` or `access-log`.
    pub format: &'static str,
    /// `csv`, `tsv`, `xlsx`, `json`, `json-lines` or `log`.
    pub container: &'static str,
    /// Each header with its meaning.
    pub columns: BTreeMap<String, &'static str>,
    pub ignored_columns: Vec<String>,
    /// The COUNTER metric that was counted.
    pub metric: Option<String>,
    /// Those that were skipped included, but not the header or blank ones.
    pub rows: u64,
    pub skipped: Vec<Skipped>,
    /// Titles that matched nothing in the other files.
    pub unmatched: Vec<String>,
    /// What was assumed.
    pub notes: Vec<String>,
}

/// The rows that were left out for one reason.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    pub reason: &'static str,
    pub rows: u64,
    /// The first ten.
    pub lines: Vec<u64>,
}

impl FileReport {
    pub(crate) fn skip(&mut self, reason: &'static str, line: u64) {
        self.skip_many(reason, line, 1);
    }

    pub(crate) fn skip_many(&mut self, reason: &'static str, line: u64, rows: u64) {
        match self
            .skipped
            .iter_mut()
            .find(|skipped| skipped.reason == reason)
        {
            Some(skipped) => {
                skipped.rows += rows;
                skipped
                    .lines
                    .extend((skipped.lines.len() < EXAMPLES).then_some(line));
            }
            None => self.skipped.push(Skipped {
                reason,
                rows,
                lines: vec![line],
            }),
        }
    }

    pub(crate) fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.into());
        }
    }

    /// The file, with its sheet.
    pub fn place(&self) -> String {
        self.sheet.iter().fold(self.file.clone(), |file, sheet| {
            format!("{file}, sheet {sheet:?}")
        })
    }
}
