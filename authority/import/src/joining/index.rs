//! Finds the documents or titles that share an identifier with a title.

use compact_str::CompactString;
use foldhash::HashMap;

use crate::{
    builder::{DocumentIndex, LibraryBuilder},
    identifiers::{IdKind, Identifiers},
};

/// An identifier that more entries than this share is that of their journal, and joins nothing.
const MAX_SHARERS: usize = 16;

/// Entries by the keys of their identifiers.
pub(super) struct IdentifierIndex<T> {
    by_key: HashMap<CompactString, Vec<T>>,
}

impl<T: Copy> IdentifierIndex<T> {
    pub(super) fn new() -> Self {
        Self {
            by_key: HashMap::default(),
        }
    }

    pub(super) fn add(&mut self, ids: &Identifiers, entry: T) {
        for key in ids.join_keys() {
            self.by_key.entry(key.clone()).or_default().push(entry);
        }
    }

    /// Yields an entry once for each identifier that it shares, the preferred kinds first.
    pub(super) fn find<'a>(&'a self, ids: &'a Identifiers) -> impl Iterator<Item = T> + 'a {
        ids.join_keys()
            .filter_map(|key| self.by_key.get(key))
            .filter(|entries| entries.len() <= MAX_SHARERS)
            .flatten()
            .copied()
    }
}

impl IdentifierIndex<DocumentIndex> {
    /// Indexes the documents that the builder has so far.
    pub(super) fn of_documents(builder: &LibraryBuilder) -> Self {
        let mut index = Self::new();
        for document in builder.documents.indexes() {
            if let Some(ids) = builder.identifiers.get(&document) {
                index.add(ids, document);
            }
        }
        index
    }

    /// Finds the documents that share an identifier. One that has another DOI is another work, as
    /// two chapters with one ISBN are, and is left out.
    pub(super) fn find_documents(
        &self,
        ids: &Identifiers,
        builder: &LibraryBuilder,
    ) -> Vec<DocumentIndex> {
        let has_other_doi = |document: &DocumentIndex| {
            let theirs = builder.identifiers.get(document);
            theirs.is_some_and(|theirs| theirs.differ_in(IdKind::Doi, ids))
        };
        self.find(ids)
            .filter(|document| !has_other_doi(document))
            .collect()
    }
}
