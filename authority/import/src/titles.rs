//! Titles: the journals, books and articles of usage reports, title lists and price lists. Such a
//! file describes a title by name and identifiers, and gives it no id.

use compact_str::CompactString;
use foldhash::HashMap;

use crate::{identifiers::Identifiers, report::Origin};

/// How many of the latest titles under one key are compared with a new row. Thousands of items can
/// be called "Editorial", and each of those is found by its own identifier instead.
const MAX_CANDIDATES: usize = 16;

/// What a report or a list says about one title.
#[derive(Clone, Debug)]
pub(crate) struct Title {
    pub(crate) name: String,
    pub(crate) ids: Identifiers,
    /// The title's count in a usage report, or its price in a price list.
    pub(crate) amount: Option<f64>,
    /// The title's path, which is read only where `--column` asks for it.
    pub(crate) path: Option<String>,
    pub(crate) origin: Origin,
}

impl Title {
    /// Whether it has neither a name nor an identifier.
    pub(crate) fn is_unnamed(&self) -> bool {
        self.name.is_empty() && self.ids.is_empty()
    }

    /// Names the title for a person who looks for it in the file.
    pub(crate) fn label(&self) -> String {
        match self.ids.preferred() {
            None => self.name.clone(),
            Some(id) if self.name.is_empty() => id.shown.to_string(),
            Some(id) => format!("{} {}", id.shown, self.name),
        }
    }

    /// Returns the name as it is compared: in lower case, with single spaces.
    pub(crate) fn comparable_name(&self) -> String {
        let words: Vec<_> = self.name.split_whitespace().collect();
        words.join(" ").to_lowercase()
    }
}

/// A title's position in its [`TitleSet`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct TitleIndex(u32);

/// A way to find a title: by its name with one of its identifiers, or by its name alone.
#[derive(PartialEq, Eq, Hash)]
struct TitleKey {
    /// The number that stands for the name, so that no key needs a copy of it.
    name: u32,
    identifier: Option<CompactString>,
}

/// Gathers rows into titles. Rows are one title when their names match and no identifier conflicts.
#[derive(Default)]
pub(crate) struct TitleSet {
    titles: Vec<Title>,
    /// The number of each comparable name.
    name_numbers: HashMap<String, u32>,
    by_key: HashMap<TitleKey, Vec<TitleIndex>>,
}

impl TitleSet {
    /// Returns the title that the row belongs to. A known title takes only the row's identifiers.
    pub(crate) fn add(&mut self, row: Title) -> TitleIndex {
        let keys = self.keys_for(&row);
        let index = match self.find(&keys, &row.ids) {
            Some(index) => {
                self.get_mut(index).ids.merge(row.ids);
                index
            }
            None => {
                let index = TitleIndex(self.titles.len() as u32);
                self.titles.push(row);
                index
            }
        };

        for key in keys {
            let indexes = self.by_key.entry(key).or_default();
            if !latest(indexes).contains(&index) {
                indexes.push(index);
            }
        }
        index
    }

    pub(crate) fn get_mut(&mut self, index: TitleIndex) -> &mut Title {
        &mut self.titles[index.0 as usize]
    }

    pub(crate) fn into_vec(self) -> Vec<Title> {
        self.titles
    }

    /// Makes the row's keys, the most specific first, and numbers its name if that is new.
    fn keys_for(&mut self, row: &Title) -> Vec<TitleKey> {
        let next_number = self.name_numbers.len() as u32;
        let name = *self
            .name_numbers
            .entry(row.comparable_name())
            .or_insert(next_number);

        let mut keys = Vec::with_capacity(row.ids.len() + 1);
        for id in row.ids.iter() {
            let identifier = Some(id.key.clone());
            keys.push(TitleKey { name, identifier });
        }
        if !row.name.is_empty() {
            let identifier = None;
            keys.push(TitleKey { name, identifier });
        }
        keys
    }

    /// Finds the first title under one of these keys whose identifiers do not conflict with `ids`.
    fn find(&self, keys: &[TitleKey], ids: &Identifiers) -> Option<TitleIndex> {
        keys.iter()
            .filter_map(|key| self.by_key.get(key))
            .flat_map(|indexes| latest(indexes))
            .find(|index| !self.titles[index.0 as usize].ids.conflict_with(ids))
            .copied()
    }
}

fn latest(indexes: &[TitleIndex]) -> &[TitleIndex] {
    &indexes[indexes.len().saturating_sub(MAX_CANDIDATES)..]
}
