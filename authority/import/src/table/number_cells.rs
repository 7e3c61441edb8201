//! Reads the probabilities, counts and prices of one table.
//!
//! A cell such as `1,234` is one number with a decimal point and another with a decimal comma. It
//! is put off until the table's end, when other cells, such as `0.5`, have shown the mark.

use std::fmt::Display;

use bitcard_common::words::quoted;
use bitcard_planner::Field;

use super::{header::TableHeader, record::TableRecord, row::TableRow};
use crate::{
    builder::{DocumentIndex, LibraryBuilder},
    error::InputError,
    numbers::{DecimalMark, ParsedNumber, is_currency_sign},
    text::is_placeholder,
};

/// Where a number belongs.
#[derive(Clone, Copy)]
pub(super) enum NumberTarget {
    /// A field of a document.
    Document(DocumentIndex, Field),
    /// The price of the row at this position in [`LibraryBuilder::price_rows`].
    PriceRow(u32),
}

impl NumberTarget {
    fn field(self) -> Field {
        match self {
            Self::Document(_, field) => field,
            Self::PriceRow(_) => Field::Price,
        }
    }

    fn store(self, value: f64, builder: &mut LibraryBuilder) -> Result<(), InputError> {
        match self {
            Self::Document(document, field) => builder.documents.add_number(document, field, value),
            Self::PriceRow(row) => builder.set_row_price(row, value),
        }
    }
}

/// A cell that has a different value under each decimal mark.
struct AmbiguousCell {
    target: NumberTarget,
    line: u64,
    position: usize,
    point: f64,
    comma: f64,
}

/// The decimal marks that cells have shown, by being a number under one mark only.
#[derive(Default)]
struct MarksSeen {
    point: bool,
    comma: bool,
}

/// Reads a table's numbers, and checks that its prices are in one currency.
pub(super) struct NumberReader {
    /// The mark that the user has named, which settles every cell.
    given_mark: Option<DecimalMark>,
    /// The mark to assume if no cell shows one.
    default_mark: Option<DecimalMark>,
    marks_seen: MarksSeen,
    ambiguous_cells: Vec<AmbiguousCell>,
    /// The currency sign of the prices so far.
    currency_sign: Option<char>,
    /// The first code in the column of currencies, or nothing before that.
    currency_code: String,
}

impl NumberReader {
    pub(super) fn new(given_mark: Option<DecimalMark>, default_mark: Option<DecimalMark>) -> Self {
        Self {
            given_mark,
            default_mark,
            marks_seen: MarksSeen::default(),
            ambiguous_cells: Vec::new(),
            currency_sign: None,
            currency_code: String::new(),
        }
    }

    /// Stores the number in a cell, now or when the table ends. A placeholder stores nothing.
    pub(super) fn read(
        &mut self,
        record: &TableRecord<'_, impl TableRow>,
        position: usize,
        target: NumberTarget,
        builder: &mut LibraryBuilder,
    ) -> Result<(), InputError> {
        if let Some(value) = record.row.number(position) {
            return target.store(value, builder);
        }

        let text = record.cell(position);
        if target.field() == Field::Price {
            self.check_currency_sign(&text)?;
        }

        let parsed = ParsedNumber::parse(&text);
        if let Some(mark) = self.given_mark {
            return match parsed.with_mark(mark) {
                Some(value) => target.store(value, builder),
                None => check_placeholder(&text),
            };
        }

        let value = match (parsed.point, parsed.comma) {
            (None, None) => return check_placeholder(&text),
            (Some(point), None) => {
                self.marks_seen.point = true;
                point
            }
            (None, Some(comma)) => {
                self.marks_seen.comma = true;
                comma
            }
            (Some(point), Some(comma)) if point == comma => point,
            // No probability is over a thousand.
            (Some(point), Some(comma)) if target.field() == Field::Probability => point.min(comma),
            (Some(point), Some(comma)) => {
                self.ambiguous_cells.push(AmbiguousCell {
                    target,
                    line: record.line,
                    position,
                    point,
                    comma,
                });
                return Ok(());
            }
        };
        target.store(value, builder)
    }

    /// Stores the numbers that were put off, or fails at the first that is still ambiguous.
    pub(super) fn finish(
        self,
        header: &TableHeader,
        builder: &mut LibraryBuilder,
    ) -> Result<(), InputError> {
        for cell in &self.ambiguous_cells {
            self.resolve(cell)
                .and_then(|value| cell.target.store(value, builder))
                .map_err(|error| {
                    error
                        .at_line(cell.line)
                        .in_column(header.name(cell.position))
                })?;
        }
        Ok(())
    }

    fn resolve(&self, cell: &AmbiguousCell) -> Result<f64, InputError> {
        let AmbiguousCell { point, comma, .. } = *cell;
        let mark = match (self.marks_seen.point, self.marks_seen.comma) {
            (true, false) => Some(DecimalMark::Point),
            (false, true) => Some(DecimalMark::Comma),
            // Where the cells do not settle it, a count is taken to be whole.
            (false, false) | (true, true) if cell.target.field() == Field::Count => {
                return Ok(point.max(comma));
            }
            (false, false) => self.default_mark,
            (true, true) => None,
        };

        match mark {
            Some(DecimalMark::Point) => Ok(point),
            Some(DecimalMark::Comma) => Ok(comma),
            None => Err(InputError::new(format!(
                "this is {point} or {comma}; say which with --decimal point or comma"
            ))),
        }
    }

    /// Refuses a cell of the column of currencies that differs from the earlier ones.
    pub(super) fn check_currency_code(&mut self, code: &str) -> Result<(), InputError> {
        if self.currency_code.is_empty() {
            self.currency_code = code.into();
        }
        if !code.is_empty() && !self.currency_code.eq_ignore_ascii_case(code) {
            return Err(two_currencies_error(&self.currency_code, code));
        }
        Ok(())
    }

    /// Refuses a price whose currency sign differs from the earlier ones.
    fn check_currency_sign(&mut self, price: &str) -> Result<(), InputError> {
        let Some(sign) = price.chars().find(|&c| is_currency_sign(c)) else {
            return Ok(());
        };
        let first_sign = *self.currency_sign.get_or_insert(sign);
        if sign != first_sign {
            return Err(two_currencies_error(first_sign, sign));
        }
        Ok(())
    }
}

/// Accepts a cell that is no number only if it is blank or says that there is no value.
fn check_placeholder(text: &str) -> Result<(), InputError> {
    if is_placeholder(text) {
        return Ok(());
    }
    Err(InputError::new(format!("{} is not a number", quoted(text))))
}

fn two_currencies_error(first: impl Display, second: impl Display) -> InputError {
    InputError::new(format!(
        "prices are in both {first} and {second}; convert them to one currency"
    ))
}
