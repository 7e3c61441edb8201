//! The titles of usage reports and title lists. Rows are one title when their names match and no identifier conflicts.

use compact_str::CompactString;
use foldhash::HashMap;

use crate::{builder::Origin, identifiers::Identifiers};

/// Thousands of items can be called "Editorial". Each is found by its own id, so only the latest few are searched.
const SEARCHED: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Title {
    pub(crate) name: String,
    pub(crate) ids: Identifiers,
    /// Its count in a usage report, and its price in a price list.
    pub(crate) amount: Option<f64>,
    /// Only where `--column` asks for it.
    pub(crate) path: Option<String>,
    pub(crate) origin: Origin,
}

impl Title {
    /// For a person who looks for it in the file.
    pub(crate) fn label(&self) -> String {
        let id = self.ids.0.first().map(|id| id.shown.as_str());
        id.into_iter()
            .chain(Some(self.name.as_str()).filter(|name| !name.is_empty()))
            .collect::<Vec<_>>()
            .join(" ")
    }
}

#[derive(Default)]
pub(crate) struct Titles {
    pub(crate) all: Vec<Title>,
    names: HashMap<String, u32>,
    /// By the number of a name, and an identifier's key or nothing.
    index: HashMap<(u32, CompactString), Vec<u32>>,
}

/// A name as it is compared.
pub(crate) fn folded(name: &str) -> String {
    name.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

impl Titles {
    /// The index of the title that the row belongs to.
    pub(crate) fn add(&mut self, row: Title) -> u32 {
        let next = self.names.len() as u32;
        let name = *self.names.entry(folded(&row.name)).or_insert(next);
        let nameless = row.name.is_empty();
        let keys = row
            .ids
            .0
            .iter()
            .map(|id| id.key.clone())
            .chain((!nameless).then(CompactString::default));
        let keys: Vec<_> = keys.map(|key| (name, key)).collect();
        let mut candidates = keys
            .iter()
            .filter_map(|key| self.index.get(key))
            .flat_map(|list| &list[list.len().saturating_sub(SEARCHED)..]);
        let at =
            match candidates.find(|&&at| !self.all[at as usize].ids.conflict(&row.ids, |_| true)) {
                Some(&at) => {
                    self.all[at as usize].ids.extend(row.ids.0);
                    at
                }
                None => {
                    self.all.push(row);
                    self.all.len() as u32 - 1
                }
            };
        for key in keys {
            let list = self.index.entry(key).or_default();
            if !list.iter().rev().take(SEARCHED).any(|&known| known == at) {
                list.push(at);
            }
        }
        at
    }
}
