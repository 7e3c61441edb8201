//! Path templates, which give a path to each document that the files give none.

use std::str::FromStr;

use bitcard_common::path::{document_path, to_url};

use crate::identifiers::{IdKind, Identifiers};

/// What a name in braces stands for.
#[derive(Clone, Copy, Debug)]
enum Placeholder {
    DocumentId,
    /// The first of these kinds that the document has.
    FirstOf(&'static [IdKind]),
}

/// The names that can stand in braces.
const PLACEHOLDERS: &[(&str, Placeholder)] = &[
    ("id", Placeholder::DocumentId),
    ("document", Placeholder::DocumentId),
    ("doi", Placeholder::FirstOf(&[IdKind::Doi])),
    (
        "isbn",
        Placeholder::FirstOf(&[IdKind::Isbn, IdKind::PrintIsbn]),
    ),
    (
        "issn",
        Placeholder::FirstOf(&[IdKind::OnlineIssn, IdKind::PrintIssn]),
    ),
    ("online_issn", Placeholder::FirstOf(&[IdKind::OnlineIssn])),
    ("print_issn", Placeholder::FirstOf(&[IdKind::PrintIssn])),
    (
        "proprietary_id",
        Placeholder::FirstOf(&[IdKind::Proprietary]),
    ),
];

impl Placeholder {
    fn value<'a>(self, document_id: &'a str, ids: &'a Identifiers) -> Option<&'a str> {
        match self {
            Self::DocumentId => Some(document_id),
            Self::FirstOf(kinds) => {
                let id = kinds.iter().find_map(|&kind| ids.get(kind))?;
                Some(&id.shown)
            }
        }
    }
}

/// A placeholder with the text between it and the next.
#[derive(Clone, Debug)]
struct TemplatePart {
    placeholder: Placeholder,
    text_after: String,
}

impl TemplatePart {
    /// Parses what follows an opening brace, such as `doi}.pdf`.
    fn parse(text: &str) -> Option<Self> {
        let (name, text_after) = text.split_once('}')?;
        let &(_, placeholder) = PLACEHOLDERS
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))?;
        Some(Self {
            placeholder,
            text_after: text_after.into(),
        })
    }
}

/// A path with placeholders in braces, such as `/doi/{doi}`.
#[derive(Clone, Debug)]
pub struct Template {
    /// The text before the first placeholder.
    prefix: String,
    parts: Vec<TemplatePart>,
}

impl Template {
    /// Makes a document's path, as it is written in a URL. Returns `None` when the document lacks
    /// an identifier that the template needs.
    pub(crate) fn fill(&self, document_id: &str, ids: &Identifiers) -> Option<String> {
        let mut path = self.prefix.clone();
        for part in &self.parts {
            let value = part.placeholder.value(document_id, ids)?;
            path.push_str(&to_url(value));
            path.push_str(&part.text_after);
        }
        Some(path)
    }
}

impl FromStr for Template {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (prefix, rest) = text.split_once('{').ok_or_else(syntax_advice)?;
        let mut parts = Vec::new();
        for part in rest.split('{') {
            parts.push(TemplatePart::parse(part).ok_or_else(syntax_advice)?);
        }

        document_path(text).map_err(|error| error.to_string())?;
        Ok(Self {
            prefix: prefix.into(),
            parts,
        })
    }
}

fn syntax_advice() -> String {
    let names: Vec<_> = PLACEHOLDERS
        .iter()
        .map(|(name, _)| format!("{{{name}}}"))
        .collect();
    format!("a template is a path with any of {}", names.join(", "))
}
