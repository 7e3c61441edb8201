//! DOIs, ISBNs and ISSNs: each as it is shown, and as it is compared.

use bitcard_common::words::quoted;
use compact_str::{CompactString, ToCompactString, format_compact};

use crate::error::Fault;

/// In the order in which they are preferred as a document's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Doi,
    Isbn,
    PrintIsbn,
    OnlineIssn,
    PrintIssn,
    /// The platform's own. It means nothing to another file.
    Proprietary,
}

#[derive(Clone, Debug)]
pub(crate) struct Identifier {
    pub(crate) kind: Kind,
    pub(crate) shown: CompactString,
    /// Equal for all spellings, and for the print and online kinds.
    pub(crate) key: CompactString,
}

/// What people write in a cell that has no value.
pub(crate) fn is_placeholder(cell: &str) -> bool {
    let words = [
        "", "-", "--", "–", "—", "n/a", "#n/a", "n.a.", "na", "none", "null", "tba", "tbd",
        "unknown",
    ];
    cell.len() <= 7 && words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn compact(text: &str) -> CompactString {
    text.chars()
        .filter(|c| c.is_alphanumeric())
        .map(|c| c.to_ascii_uppercase())
        .collect()
}

fn digits_and_check(text: &str) -> bool {
    text.strip_suffix('X')
        .unwrap_or(text)
        .bytes()
        .all(|byte| byte.is_ascii_digit())
}

/// Spreadsheets drop leading zeros. They are put back where the check digit agrees.
fn with_zeros(text: CompactString, length: usize) -> CompactString {
    let weighted = text.bytes().rev().zip(1..).map(|(byte, weight)| {
        weight
            * if byte == b'X' {
                10
            } else {
                u32::from(byte & 15)
            }
    });
    let short = (length - 3..length).contains(&text.len()) && digits_and_check(&text);
    if short && weighted.sum::<u32>() % 11 == 0 {
        format_compact!("{text:0>length$}")
    } else {
        text
    }
}

impl Identifier {
    /// `None` for a blank or a placeholder. What is malformed is kept, and matches only itself.
    pub(crate) fn new(kind: Kind, cell: &str) -> Result<Option<Self>, Fault> {
        if is_placeholder(cell)
            || cell.bytes().all(|byte| b"0-".contains(&byte)) && kind != Kind::Proprietary
        {
            return Ok(None);
        }
        let (shown, key): (CompactString, _) = match kind {
            Kind::Doi => {
                let doi = cell.find("10.").map_or(cell, |at| &cell[at..]);
                (doi.into(), format_compact!("d{}", doi.to_lowercase()))
            }
            Kind::Isbn | Kind::PrintIsbn if cell.contains("E+") || cell.contains("e+") => {
                return Err(Fault::new(format!(
                    "a spreadsheet has rounded the ISBN {}; save that column as text",
                    quoted(cell)
                )));
            }
            Kind::Isbn | Kind::PrintIsbn => (
                cell.split_whitespace().collect(),
                format_compact!("b{}", isbn_13(with_zeros(compact(cell), 10))),
            ),
            Kind::OnlineIssn | Kind::PrintIssn => match with_zeros(compact(cell), 8) {
                issn if issn.len() == 8 && digits_and_check(&issn) => (
                    format_compact!("{}-{}", &issn[..4], &issn[4..]),
                    format_compact!("s{issn}"),
                ),
                other => (cell.into(), format_compact!("s{other}")),
            },
            Kind::Proprietary => (cell.into(), format_compact!("p{}", cell.to_lowercase())),
        };
        Ok(Some(Self { kind, shown, key }))
    }

    /// For a column that holds an ISSN or an ISBN, whichever the title has.
    pub(crate) fn standard(cell: &str, online: bool) -> Result<Option<Self>, Fault> {
        let book = compact(cell).len() > 8;
        let kinds = if book {
            [Kind::PrintIsbn, Kind::Isbn]
        } else {
            [Kind::PrintIssn, Kind::OnlineIssn]
        };
        Self::new(kinds[usize::from(online)], cell)
    }

    /// What a document's own id looks like.
    pub(crate) fn guess(id: &str) -> Option<Self> {
        let number = id
            .bytes()
            .all(|byte| byte.is_ascii_digit() || b"-xX".contains(&byte));
        let kind = match compact(id).len() {
            _ if id.contains("10.") && id.contains('/') => Kind::Doi,
            8 if number => Kind::OnlineIssn,
            10 | 13 if number => Kind::Isbn,
            _ => return None,
        };
        Self::new(kind, id).ok()?
    }
}

fn isbn_13(isbn: CompactString) -> CompactString {
    if isbn.len() != 10 || !digits_and_check(&isbn) {
        return isbn;
    }
    let body = format_compact!("978{}", &isbn[..9]);
    let sum: u32 = body
        .bytes()
        .zip([1, 3].into_iter().cycle())
        .map(|(byte, weight)| weight * u32::from(byte & 15))
        .sum();
    body + &((10 - sum % 10) % 10).to_compact_string()
}

/// At most one of each kind, in the order of the kinds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Identifiers(pub(crate) Vec<Identifier>);

impl Identifiers {
    pub(crate) fn get(&self, kind: Kind) -> Option<&Identifier> {
        self.0.iter().find(|held| held.kind == kind)
    }

    /// Takes those whose kind it lacks.
    pub(crate) fn extend(&mut self, more: impl IntoIterator<Item = Identifier>) {
        for one in more {
            if let Err(at) = self
                .0
                .binary_search_by_key(&(one.kind as u8), |held| held.kind as u8)
            {
                self.0.reserve_exact(1);
                self.0.insert(at, one);
            }
        }
    }

    /// For an article. Its ISSNs are its journal's: they tell it from a namesake, and must join it to nothing.
    pub(crate) fn disown_issns(&mut self) {
        let issns = self
            .0
            .iter_mut()
            .filter(|id| matches!(id.kind, Kind::OnlineIssn | Kind::PrintIssn));
        issns.for_each(|id| id.key.insert(0, 'j'));
    }

    /// Whether both have one of these kinds, and they differ.
    pub(crate) fn conflict(&self, other: &Self, counts: impl Fn(Kind) -> bool) -> bool {
        self.0.iter().any(|own| {
            counts(own.kind)
                && other
                    .get(own.kind)
                    .is_some_and(|theirs| theirs.key != own.key)
        })
    }

    /// The keys that another file can match. A book's ISSN is that of its series, and so is not among them.
    pub(crate) fn shared_keys(&self) -> impl Iterator<Item = &CompactString> {
        let last = if self.get(Kind::Isbn).or(self.get(Kind::PrintIsbn)).is_some() {
            Kind::PrintIsbn
        } else {
            Kind::PrintIssn
        };
        self.0
            .iter()
            .filter(move |one| one.kind as u8 <= last as u8)
            .map(|one| &one.key)
    }
}
