//! What a header row's names mean.

use bitcard_planner::Field;

use crate::{error::Fault, table::Row};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Document,
    Customer,
    Package,
    Field(Field),
}

const NAMES: &[(Column, &str)] = &[
    (Column::Document, "document"),
    (Column::Customer, "customer"),
    (Column::Package, "package"),
    (Column::Field(Field::Path), "path"),
    (Column::Field(Field::Host), "host"),
    (Column::Field(Field::Title), "title"),
    (Column::Field(Field::Topic), "topic"),
    (Column::Field(Field::Probability), "probability"),
    (Column::Field(Field::Count), "count"),
    (Column::Field(Field::Price), "price"),
    (Column::Field(Field::Public), "public"),
];

/// A header row.
#[derive(Debug)]
pub(crate) struct Columns {
    names: Vec<String>,
    /// Each known column with its position.
    known: Vec<(Column, usize)>,
}

impl Columns {
    /// `None` when the row names no documents.
    pub(crate) fn recognise(row: &impl Row) -> Option<Self> {
        let names: Vec<String> = (0..row.width()).map(|at| row.cell(at).into_owned()).collect();
        let meaning = |name: &String| NAMES.iter().find(|(_, known)| name.eq_ignore_ascii_case(known));
        let known = names.iter().enumerate().filter_map(|(at, name)| Some((meaning(name)?.0, at))).collect();
        Some(Self { names, known }).filter(|columns| columns.position(Column::Document).is_some())
    }

    /// Refuses a header that names one column twice.
    pub(crate) fn check(&self) -> Result<(), Fault> {
        match self.known.iter().find(|&&(column, at)| self.position(column) != Some(at)) {
            Some(&(_, at)) => Err(Fault::new("the header has this column twice").in_column(self.name(at))),
            None => Ok(()),
        }
    }

    /// Higher for a row that is more likely the header.
    pub(crate) fn rank(&self) -> (usize, usize) {
        (self.known.len(), self.names.len())
    }

    pub(crate) fn position(&self, column: Column) -> Option<usize> {
        self.known.iter().find(|known| known.0 == column).map(|known| known.1)
    }

    pub(crate) fn known(&self) -> &[(Column, usize)] {
        &self.known
    }

    pub(crate) fn name(&self, at: usize) -> &str {
        &self.names[at]
    }

    pub(crate) fn width(&self) -> usize {
        self.names.len()
    }

    /// Whether a row repeats the header, as in files that were joined end to end.
    pub(crate) fn is_repeated_by(&self, row: &impl Row) -> bool {
        self.known.iter().all(|&(_, at)| row.cell(at).eq_ignore_ascii_case(&self.names[at]))
    }
}
