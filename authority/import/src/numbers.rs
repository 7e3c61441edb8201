//! Numbers as people write them: with either decimal mark, thousands separators, currency signs and percentages.

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The decimal mark, and the other of the two.
    fn marks(self) -> (char, char) {
        if self == Self::Point {
            ('.', ',')
        } else {
            (',', '.')
        }
    }
}

/// A cell's value under each decimal mark. `1,234` has two; `1,234.5` has one, and so shows which the file uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Readings {
    pub(crate) point: Option<f64>,
    pub(crate) comma: Option<f64>,
}

impl Readings {
    pub(crate) fn of(cell: &str) -> Self {
        // Nearly every cell is a plain number that cannot be a grouped one.
        let grouped = cell.len() >= 5 && cell.as_bytes()[cell.len() - 4] == b'.';
        if !grouped && let Some(value) = cell.parse().ok().filter(|value: &f64| value.is_finite()) {
            return Self {
                point: Some(value),
                comma: Some(value).filter(|_| !cell.contains('.')),
            };
        }
        Self {
            point: read(cell, Decimal::Point),
            comma: read(cell, Decimal::Comma),
        }
    }

    pub(crate) fn under(self, decimal: Decimal) -> Option<f64> {
        if decimal == Decimal::Point {
            self.point
        } else {
            self.comma
        }
    }
}

fn read(cell: &str, decimal: Decimal) -> Option<f64> {
    // `120,-` is a whole amount, and a star points to a footnote.
    let whole = cell
        .rfind([',', '.'])
        .filter(|&at| at > 0 && cell[at + 1..].starts_with(['-', '–']));
    let whole = whole.map(|at| {
        format!(
            "{}00{}",
            &cell[..=at],
            cell[at + 1..].trim_start_matches(['-', '–'])
        )
    });
    let cell = whole.as_deref().unwrap_or(cell).trim_end_matches('*');
    let (negative, text) = match cell
        .strip_prefix('(')
        .and_then(|inner| inner.strip_suffix(')'))
    {
        Some(inner) => (true, inner),
        None => (false, cell),
    };
    let (minus, text) = sign(text);
    let (inner_minus, text) = sign(without_currency(text));
    let (percent, text) = text
        .strip_suffix('%')
        .map_or((false, text), |text| (true, text.trim_end()));
    let (digits, exponent) = text
        .split_once(['e', 'E'])
        .map_or(Some((text, 0)), |(d, e)| Some((d, e.parse::<i16>().ok()?)))?;

    let (mark, other) = decimal.marks();
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let groups: Vec<_> = whole
        .split(|c: char| c == other || c == '\'' || c == '’' || c.is_whitespace())
        .collect();
    let well_grouped = match groups[..] {
        [only] => !only.is_empty() || !fraction.is_empty(),
        // The groups between may have two digits, as in India.
        [first, ref between @ .., last] => {
            let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
            leads && last.len() == 3 && between.iter().all(|group| matches!(group.len(), 2 | 3))
        }
        [] => false,
    };
    let all_digits = groups
        .iter()
        .chain([&fraction])
        .all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    // Moving the exponent gives exactly the number that the plain spelling would.
    let exponent = i32::from(exponent) - if percent { 2 } else { 0 };
    let value: f64 = format!("0{}.{fraction}0e{exponent}", groups.concat())
        .parse()
        .ok()?;
    let value = if negative || minus || inner_minus {
        -value
    } else {
        value
    };
    (well_grouped && all_digits && value.is_finite()).then_some(value)
}

fn sign(text: &str) -> (bool, &str) {
    let unsigned = text.strip_prefix(['-', '−']).or(text.strip_suffix('-'));
    unsigned.map_or((false, text.strip_prefix('+').unwrap_or(text)), |text| {
        (true, text.trim())
    })
}

/// Drops a sign such as `€` or `US$`, or a code such as `EUR`, from either end.
fn without_currency(text: &str) -> &str {
    let is_currency = |affix: &str| {
        let code = affix.len() == 3 && affix.bytes().all(|byte| byte.is_ascii_uppercase());
        code || affix.chars().count() <= 3 && affix.ends_with(is_currency_sign)
            || ["kr", "zł", "Kč"].contains(&affix)
    };
    let affix = |c: char| c.is_alphabetic() || is_currency_sign(c);
    let (after, before) = (text.trim_start_matches(affix), text.trim_end_matches(affix));
    if is_currency(&text[..text.len() - after.len()]) {
        after.trim()
    } else if is_currency(&text[before.len()..]) {
        before.trim()
    } else {
        text
    }
}

pub(crate) fn is_currency_sign(c: char) -> bool {
    matches!(c, '$' | '£' | '¥' | '\u{20a0}'..='\u{20bf}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_the_right_readings() {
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
            assert_eq!(Readings::of(cell), Readings { point, comma }, "{cell}");
        }
        for cell in [
            "NaN", "inf", "1e999", "5k", "1,2,3", "1 2", "$", "-", ".", "0x10", "ten",
        ] {
            assert_eq!(
                Readings::of(cell),
                Readings {
                    point: None,
                    comma: None
                },
                "{cell}"
            );
        }
    }
}
