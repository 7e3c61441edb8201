//! Rows under a header, as documents, packages and orders.

use std::borrow::Cow;

use bitcard_planner::Field;

use crate::{
    Decimal, Options,
    builder::Builder,
    columns::{Column, Columns},
    error::{Fault, quote},
    numbers::Readings,
};

/// A row of text cells.
pub(crate) trait Row {
    fn width(&self) -> usize;

    /// Empty past the end.
    fn raw(&self, at: usize) -> Cow<'_, str>;

    /// Without padding.
    fn cell(&self, at: usize) -> Cow<'_, str> {
        let padding = |c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}';
        match self.raw(at) {
            Cow::Borrowed(text) => text.trim_matches(padding).into(),
            Cow::Owned(text) => text.trim_matches(padding).to_owned().into(),
        }
    }
}

/// A number such as `1,234`, which waits until the file has shown its decimal mark.
struct Undecided {
    document: u32,
    field: Field,
    at: usize,
    line: u64,
    readings: Readings,
}

pub(crate) struct Table {
    columns: Columns,
    /// The mark that the user gave.
    given: Option<Decimal>,
    /// The marks that cells have shown: point, then comma.
    shown: [bool; 2],
    /// Where commas part the cells, numbers have points unless they show otherwise.
    usual: Option<Decimal>,
    undecided: Vec<Undecided>,
    rows: u64,
}

impl Table {
    pub(crate) fn new(columns: Columns, options: &Options, delimiter: u8) -> Self {
        let usual = (delimiter == b',').then_some(Decimal::Point);
        Self { columns, given: options.decimal, shown: [false; 2], usual, undecided: Vec::new(), rows: 0 }
    }

    pub(crate) fn add(&mut self, row: &impl Row, line: u64, builder: &mut Builder) -> Result<(), Fault> {
        if (self.columns.width()..row.width()).any(|at| !row.cell(at).is_empty()) {
            let (found, expected) = (row.width(), self.columns.width());
            return Err(Fault::new(format!(
                "the row has {found} cells and the header {expected}; is a quote missing?"
            )));
        }
        if (0..row.width()).all(|at| row.cell(at).is_empty()) || self.columns.is_repeated_by(row) {
            return Ok(());
        }
        self.rows += 1;
        let id_at = self.columns.position(Column::Document).unwrap_or_default();
        let listed = self.columns.position(Column::Customer).is_none();
        let document = builder.document(&row.cell(id_at), line, listed);
        let document = document.map_err(|fault| fault.in_column(self.columns.name(id_at)))?;
        for index in 0..self.columns.known().len() {
            let (column, at) = self.columns.known()[index];
            let outcome = match (column, &*row.cell(at)) {
                (Column::Customer, customer) => builder.order(customer, document),
                (Column::Document, _) | (_, "") => Ok(()),
                (Column::Package, package) => builder.package(package, document),
                (Column::Field(Field::Public), cell) => flag(cell).and_then(|public| builder.public(document, public)),
                (Column::Field(field @ (Field::Probability | Field::Count | Field::Price)), cell) => {
                    self.number(cell, Undecided { document, field, at, line, readings: Readings::of(cell) }, builder)
                }
                (Column::Field(field), cell) => builder.text(document, field, cell, line),
            };
            outcome.map_err(|fault| fault.in_column(self.columns.name(at)))?;
        }
        Ok(())
    }

    fn number(&mut self, cell: &str, number: Undecided, builder: &mut Builder) -> Result<(), Fault> {
        let not_a_number = || Fault::new(format!("{} is not a number", quote(cell)));
        let value = match (self.given, number.readings.point, number.readings.comma) {
            (Some(decimal), ..) => number.readings.under(decimal).ok_or_else(not_a_number)?,
            (None, None, None) => return Err(not_a_number()),
            (None, Some(point), Some(comma)) if point == comma => point,
            // No probability is over a thousand.
            (None, Some(point), Some(comma)) if number.field == Field::Probability => point.min(comma),
            (None, Some(_), Some(_)) => {
                self.undecided.push(number);
                return Ok(());
            }
            (None, Some(value), None) | (None, None, Some(value)) => {
                self.shown[usize::from(number.readings.point.is_none())] = true;
                value
            }
        };
        builder.number(number.document, number.field, value)
    }

    pub(crate) fn finish(self, builder: &mut Builder) -> Result<(), Fault> {
        if self.rows == 0 {
            return Err(Fault::new("there are no rows under the header"));
        }
        for Undecided { document, field, at, line, readings } in self.undecided {
            let (point, comma) = (readings.point.unwrap_or_default(), readings.comma.unwrap_or_default());
            let value = match self.shown {
                [true, false] => Some(point),
                [false, true] => Some(comma),
                _ if field == Field::Count => Some(point.max(comma)),
                [false, false] => self.usual.and_then(|usual| readings.under(usual)),
                [true, true] => None,
            };
            let ambiguous =
                || Fault::new(format!("this is {point} or {comma}; say which with --decimal point or comma"));
            let outcome = value.ok_or_else(ambiguous).and_then(|value| builder.number(document, field, value));
            outcome.map_err(|fault| fault.at_line(line).in_column(self.columns.name(at)))?;
        }
        Ok(())
    }
}

fn flag(cell: &str) -> Result<bool, Fault> {
    match cell.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "x" | "public" => Ok(true),
        "false" | "f" | "no" | "n" | "0" => Ok(false),
        _ => Err(Fault::new(format!("{} is neither true nor false", quote(cell)))),
    }
}
