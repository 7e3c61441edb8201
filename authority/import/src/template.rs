//! Paths for the documents that a file gives none.

use std::str::FromStr;

use bitcard_common::path::{document_path, to_url};

use crate::identifiers::{Identifiers, Kind};

const FIELDS: &[(&str, &[Kind])] = &[
    ("id", &[]),
    ("document", &[]),
    ("doi", &[Kind::Doi]),
    ("isbn", &[Kind::Isbn, Kind::PrintIsbn]),
    ("issn", &[Kind::OnlineIssn, Kind::PrintIssn]),
    ("online_issn", &[Kind::OnlineIssn]),
    ("print_issn", &[Kind::PrintIssn]),
    ("proprietary_id", &[Kind::Proprietary]),
];

/// A path with fields in braces, such as `/doi/{doi}`.
#[derive(Clone, Debug)]
pub struct Template {
    start: String,
    /// Each field, where no kind means the document's id, with the text after it.
    parts: Vec<(&'static [Kind], String)>,
}

impl FromStr for Template {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let advice = || {
            let names: Vec<_> = FIELDS
                .iter()
                .map(|field| format!("{{{}}}", field.0))
                .collect();
            format!("a template is a path with any of {}", names.join(", "))
        };
        let (start, rest) = text.split_once('{').ok_or_else(advice)?;
        let part = |part: &str| {
            let (name, after) = part.split_once('}')?;
            Some((
                FIELDS
                    .iter()
                    .find(|field| field.0.eq_ignore_ascii_case(name))?
                    .1,
                after.into(),
            ))
        };
        let parts = rest
            .split('{')
            .map(part)
            .collect::<Option<_>>()
            .ok_or_else(advice)?;
        document_path(text).map_err(|error| error.to_string())?;
        Ok(Self {
            start: start.into(),
            parts,
        })
    }
}

impl Template {
    /// As it is written in a URL. `None` when the document lacks a field.
    pub(crate) fn fill(&self, id: &str, ids: &Identifiers) -> Option<String> {
        self.parts
            .iter()
            .try_fold(self.start.clone(), |path, (kinds, after)| {
                let value = if kinds.is_empty() {
                    id
                } else {
                    &kinds.iter().find_map(|&kind| ids.get(kind))?.shown
                };
                Some(path + &to_url(value) + after)
            })
    }
}
