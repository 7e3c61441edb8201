//! One table's numbers. One such as `1,234` waits until the others have shown the decimal mark.

use bitcard_common::words::quoted;
use bitcard_planner::Field;

use super::Row;
use crate::{
    Decimal,
    error::Fault,
    identifiers::is_placeholder,
    numbers::{Readings, is_currency_sign},
};

/// Where a number stands, and whose it is.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub(super) owner: u32,
    pub(super) field: Field,
    pub(super) at: usize,
    pub(super) line: u64,
}

pub(super) struct Amounts {
    given: Option<Decimal>,
    usual: Option<Decimal>,
    /// The marks that cells have shown: point, then comma.
    shown: [bool; 2],
    currency: Option<char>,
    /// From a column of currencies.
    code: String,
    undecided: Vec<(Cell, f64, f64)>,
}

impl Amounts {
    pub(super) fn new(given: Option<Decimal>, usual: Option<Decimal>) -> Self {
        Self {
            given,
            usual,
            shown: [false; 2],
            currency: None,
            code: String::new(),
            undecided: Vec::new(),
        }
    }

    pub(super) fn keep_to(&mut self, code: &str) -> Result<(), Fault> {
        if self.code.is_empty() {
            self.code = code.into();
        }
        if code.is_empty() || self.code.eq_ignore_ascii_case(code) {
            Ok(())
        } else {
            Err(two_currencies(&self.code, code))
        }
    }

    /// `None` when the cell has no value, or must wait.
    pub(super) fn read(&mut self, row: &impl Row, cell: Cell) -> Result<Option<f64>, Fault> {
        if let Some(value) = row.number(cell.at) {
            return Ok(Some(value));
        }
        let text = row.cell(cell.at);
        if cell.field == Field::Price
            && let Some(sign) = text.chars().find(|&c| is_currency_sign(c))
            && let Some(other) = self.currency.replace(sign).filter(|&other| other != sign)
        {
            return Err(two_currencies(other, sign));
        }
        let readings = Readings::of(&text);
        let value = match (self.given, readings.point, readings.comma) {
            (_, None, None) if is_placeholder(&text) => return Ok(None),
            (Some(decimal), ..) => readings.under(decimal),
            (None, Some(point), Some(comma)) if point == comma => Some(point),
            // No probability is over a thousand.
            (None, Some(point), Some(comma)) if cell.field == Field::Probability => {
                Some(point.min(comma))
            }
            (None, Some(point), Some(comma)) => {
                self.undecided.push((cell, point, comma));
                return Ok(None);
            }
            (None, point, comma) => point
                .or(comma)
                .inspect(|_| self.shown[usize::from(point.is_none())] = true),
        };
        value
            .map(Some)
            .ok_or_else(|| Fault::new(format!("{} is not a number", quoted(&text))))
    }

    pub(super) fn decide(self) -> impl Iterator<Item = (Cell, Result<f64, Fault>)> {
        self.undecided.into_iter().map(move |(cell, point, comma)| {
            let value = match self.shown {
                [true, false] => Some(point),
                [false, true] => Some(comma),
                _ if cell.field == Field::Count => Some(point.max(comma)),
                [false, false] => self.usual.map(|usual| {
                    if usual == Decimal::Point {
                        point
                    } else {
                        comma
                    }
                }),
                [true, true] => None,
            };
            let ambiguous = || {
                Fault::new(format!(
                    "this is {point} or {comma}; say which with --decimal point or comma"
                ))
            };
            (cell, value.ok_or_else(ambiguous))
        })
    }
}

fn two_currencies(one: impl std::fmt::Display, other: impl std::fmt::Display) -> Fault {
    Fault::new(format!(
        "prices are in both {one} and {other}; convert them to one currency"
    ))
}
