//! Numbers as people write them: with either decimal mark, thousands separators, currency signs and
//! percentages.

use std::borrow::Cow;

use bitcard_common::words::quoted;

use crate::error::InputError;

/// The largest count in one cell of a usage report.
const MAX_COUNT: f64 = 1e15;

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn mark(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    /// Whether the character can stand between groups of digits where this is the decimal mark.
    fn is_group_separator(self, character: char) -> bool {
        let other_mark = match self {
            Self::Point => ',',
            Self::Comma => '.',
        };
        character == other_mark || matches!(character, '\'' | '’') || character.is_whitespace()
    }
}

/// A cell's value under each decimal mark.
///
/// `1,234` has two values. `1,234.5` has one, and so shows which mark the file uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ParsedNumber {
    pub(crate) point: Option<f64>,
    pub(crate) comma: Option<f64>,
}

impl ParsedNumber {
    pub(crate) fn parse(cell: &str) -> Self {
        // Nearly every cell is a plain number that cannot be a grouped one, such as `1.234`.
        let may_be_grouped = cell.len() >= 5 && cell.as_bytes()[cell.len() - 4] == b'.';
        if !may_be_grouped
            && let Ok(value) = cell.parse::<f64>()
            && value.is_finite()
        {
            return Self {
                point: Some(value),
                comma: if cell.contains('.') {
                    None
                } else {
                    Some(value)
                },
            };
        }

        Self {
            point: parse_with_mark(cell, DecimalMark::Point),
            comma: parse_with_mark(cell, DecimalMark::Comma),
        }
    }

    pub(crate) fn with_mark(self, decimal: DecimalMark) -> Option<f64> {
        match decimal {
            DecimalMark::Point => self.point,
            DecimalMark::Comma => self.comma,
        }
    }
}

/// Reads a count of uses. A count is whole, so `1,234` and `1.234` are both over a thousand.
pub(crate) fn parse_count(cell: &str) -> Result<f64, InputError> {
    let parsed = ParsedNumber::parse(cell);
    let is_count = |value: &f64| value.fract() == 0.0 && (0.0..=MAX_COUNT).contains(value);
    match (parsed.point.filter(is_count), parsed.comma.filter(is_count)) {
        (Some(point), Some(comma)) => Ok(point.max(comma)),
        (Some(count), None) | (None, Some(count)) => Ok(count),
        (None, None) => Err(InputError::new(format!("{} is not a count", quoted(cell)))),
    }
}

pub(crate) fn is_currency_sign(character: char) -> bool {
    matches!(character, '$' | '£' | '¥' | '\u{20a0}'..='\u{20bf}')
}

/// Reads a cell as a number with this decimal mark, if it can be one.
fn parse_with_mark(cell: &str, decimal: DecimalMark) -> Option<f64> {
    let cell = with_zeros_for_dash(cell);
    // A star points to a footnote.
    let mut number = NumberText::new(cell.trim_end_matches('*'));
    number.take_parentheses();
    // The sign may stand on either side of the currency: `-$5` or `$-5`.
    number.take_sign();
    number.take_currency();
    number.take_sign();
    number.take_percent();
    number.take_exponent()?;
    number.value(decimal)
}

/// Turns `120,-`, which is a whole amount, into `120,00`.
fn with_zeros_for_dash(cell: &str) -> Cow<'_, str> {
    const DASHES: [char; 2] = ['-', '–'];
    if let Some(mark) = cell.rfind([',', '.'])
        && mark > 0
    {
        let (whole, fraction) = cell.split_at(mark + 1);
        if fraction.starts_with(DASHES) {
            return format!("{whole}00{}", fraction.trim_start_matches(DASHES)).into();
        }
    }
    cell.into()
}

/// A number that is being taken apart from the outside in, until only its digits are left.
struct NumberText<'a> {
    rest: &'a str,
    negative: bool,
    /// The power of ten by which the digits are multiplied.
    exponent: i32,
}

impl<'a> NumberText<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            negative: false,
            exponent: 0,
        }
    }

    /// Takes the parentheses in which accountants put a negative amount.
    fn take_parentheses(&mut self) {
        if let Some(opened) = self.rest.strip_prefix('(')
            && let Some(inner) = opened.strip_suffix(')')
        {
            self.negative = true;
            self.rest = inner;
        }
    }

    /// Takes a minus from either end, or a plus from the front.
    fn take_sign(&mut self) {
        let without_minus = self
            .rest
            .strip_prefix(['-', '−'])
            .or(self.rest.strip_suffix('-'));
        if let Some(unsigned) = without_minus {
            self.negative = true;
            self.rest = unsigned.trim();
        } else if let Some(unsigned) = self.rest.strip_prefix('+') {
            self.rest = unsigned;
        }
    }

    /// Takes a currency from either end.
    fn take_currency(&mut self) {
        let can_be_in_currency = |c: char| c.is_alphabetic() || is_currency_sign(c);
        let after_prefix = self.rest.trim_start_matches(can_be_in_currency);
        let before_suffix = self.rest.trim_end_matches(can_be_in_currency);
        let prefix = &self.rest[..self.rest.len() - after_prefix.len()];
        let suffix = &self.rest[before_suffix.len()..];

        if is_currency(prefix) {
            self.rest = after_prefix.trim();
        } else if is_currency(suffix) {
            self.rest = before_suffix.trim();
        }
    }

    /// Takes a percent sign. Unlike dividing by 100, moving the exponent gives exactly the number
    /// that the plain spelling would.
    fn take_percent(&mut self) {
        if let Some(number) = self.rest.strip_suffix('%') {
            self.exponent -= 2;
            self.rest = number.trim_end();
        }
    }

    /// Takes an exponent such as `E-3`. Returns `None` if there is a malformed one.
    fn take_exponent(&mut self) -> Option<()> {
        if let Some((digits, exponent)) = self.rest.split_once(['e', 'E']) {
            self.exponent += i32::from(exponent.parse::<i16>().ok()?);
            self.rest = digits;
        }
        Some(())
    }

    /// Reads the digits that are left.
    fn value(&self, decimal: DecimalMark) -> Option<f64> {
        let (whole, fraction) = self
            .rest
            .split_once(decimal.mark())
            .unwrap_or((self.rest, ""));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }

        let groups: Vec<_> = whole.split(|c| decimal.is_group_separator(c)).collect();
        let whole = groups.concat();
        if !is_well_grouped(&groups) || !is_digits(&whole) || !is_digits(fraction) {
            return None;
        }

        let plain_spelling = format!("0{whole}.{fraction}0e{}", self.exponent);
        let magnitude: f64 = plain_spelling.parse().ok()?;
        if !magnitude.is_finite() {
            return None;
        }
        Some(if self.negative { -magnitude } else { magnitude })
    }
}

/// Whether this is a sign such as `€` or `US$`, or a code such as `EUR`.
fn is_currency(text: &str) -> bool {
    let is_code = text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_sign = text.chars().count() <= 3 && text.ends_with(is_currency_sign);
    is_code || is_sign || ["kr", "zł", "Kč"].contains(&text)
}

/// Whether the separators in a number's whole part stand where thousands separators do.
fn is_well_grouped(groups: &[&str]) -> bool {
    let [first, between @ .., last] = groups else {
        return true;
    };
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        // The groups between may have two digits, as in India.
        && between.iter().all(|group| matches!(group.len(), 2 | 3))
        && last.len() == 3
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_the_right_value_under_each_mark() {
        let cases = [
            ("12", Some(12.0), Some(12.0)),
            ("0.125", Some(0.125), None),
            ("0,125", None, Some(0.125)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("1.234", Some(1.234), Some(1234.0)),
            ("$1,234.50", Some(1234.5), None),
            ("1.234,50 €", None, Some(1234.5)),
            ("CHF 1'234.50", Some(1234.5), None),
            ("1\u{202f}234,5", None, Some(1234.5)),
            ("12,34,567", Some(1_234_567.0), None),
            ("0.7%", Some(0.007), None),
            ("2,5E-3", None, Some(0.0025)),
            ("-$5", Some(-5.0), Some(-5.0)),
            ("($5)", Some(-5.0), Some(-5.0)),
        ];
        for (cell, point, comma) in cases {
            let expected = ParsedNumber { point, comma };
            assert_eq!(ParsedNumber::parse(cell), expected, "{cell}");
        }
    }

    #[test]
    fn other_text_has_no_value() {
        let cells = [
            "NaN", "inf", "1e999", "5k", "1,2,3", "1 2", "$", "-", ".", "0x10", "ten",
        ];
        let no_value = ParsedNumber {
            point: None,
            comma: None,
        };
        for cell in cells {
            assert_eq!(ParsedNumber::parse(cell), no_value, "{cell}");
        }
    }
}
