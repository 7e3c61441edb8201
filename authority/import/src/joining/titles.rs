//! Joins the titles of usage reports to those of title lists, and both to the documents.

use bitcard_planner::Field;
use compact_str::CompactString;
use foldhash::HashMap;

use super::{
    describe::{IdGenerator, describe_document},
    index::IdentifierIndex,
};
use crate::{
    builder::{DocumentIndex, LibraryBuilder},
    error::{ImportError, InputError},
    identifiers::Identifier,
    titles::Title,
};

/// Makes one list of the used titles and the listed ones.
///
/// Each listed title is merged into at most one used title that shares an identifier with it,
/// preferably one of the same name. Titles on either side that find no partner are reported, and
/// are kept all the same.
pub(super) fn merge_lists(
    mut titles: Vec<Title>,
    listed_titles: Vec<Title>,
    builder: &mut LibraryBuilder,
) -> Vec<Title> {
    if titles.is_empty() || listed_titles.is_empty() {
        titles.extend(listed_titles);
        return titles;
    }

    let mut index = IdentifierIndex::new();
    for (position, title) in titles.iter().enumerate() {
        index.add(&title.ids, position);
    }

    let mut has_partner = vec![false; titles.len()];
    for listed in listed_titles {
        let mut candidates: Vec<_> = index.find(&listed.ids).collect();
        candidates.retain(|&position| !has_partner[position]);
        let name = listed.comparable_name();
        let same_name = candidates
            .iter()
            .find(|&&position| titles[position].comparable_name() == name);
        match same_name.or(candidates.first()) {
            Some(&position) => {
                titles[position].ids.merge(listed.ids);
                titles[position].path = listed.path;
                has_partner[position] = true;
            }
            None => {
                builder.report_unmatched(&listed);
                titles.push(listed);
            }
        }
    }

    for (title, has_partner) in titles.iter().zip(has_partner) {
        if !has_partner {
            builder.report_unmatched(title);
        }
    }
    titles
}

/// Gives each title's name and count to its document, which is made if there is none.
pub(super) fn join(
    titles: Vec<Title>,
    id_generator: &mut IdGenerator,
    builder: &mut LibraryBuilder,
) -> Result<(), ImportError> {
    let mut joiner = TitleJoiner {
        index: IdentifierIndex::of_documents(builder),
        has_catalog: builder.documents.has_catalog(),
        titles_per_key: count_titles_per_key(&titles),
        id_generator,
    };
    for title in titles {
        joiner
            .add(&title, builder)
            .map_err(|error| builder.reports.locate(error, title.origin))?;
    }
    Ok(())
}

/// Matches titles to the documents that catalogues and orders name.
struct TitleJoiner<'a> {
    /// The documents from before the first title, so that titles do not match each other.
    index: IdentifierIndex<DocumentIndex>,
    has_catalog: bool,
    /// How many titles have each identifier.
    titles_per_key: HashMap<CompactString, u32>,
    id_generator: &'a mut IdGenerator,
}

impl TitleJoiner<'_> {
    fn add(&mut self, title: &Title, builder: &mut LibraryBuilder) -> Result<(), InputError> {
        let mut matches = self.index.find_documents(&title.ids, builder);
        matches.retain(|document| !builder.duplicates.contains_key(document));

        let document = match choose_document(&matches, builder) {
            Some(document) => {
                record_duplicates(&matches, document, builder);
                document
            }
            None => {
                if self.has_catalog {
                    builder.report_unmatched(title);
                }
                let unique_id = self.unique_identifier(title);
                self.id_generator
                    .add_document(title, unique_id, &mut builder.documents)?
            }
        };
        describe_document(document, title, Field::Count, builder)
    }

    /// Returns the most preferred of the title's identifiers that no other title has.
    fn unique_identifier<'t>(&self, title: &'t Title) -> Option<&'t Identifier> {
        title
            .ids
            .iter()
            .find(|id| self.titles_per_key.get(&id.key) == Some(&1))
    }
}

fn count_titles_per_key(titles: &[Title]) -> HashMap<CompactString, u32> {
    let mut counts = HashMap::default();
    for title in titles {
        // The print and the online identifier, which stand side by side, can be the same.
        let mut keys: Vec<_> = title.ids.iter().map(|id| id.key.clone()).collect();
        keys.dedup();
        for key in keys {
            *counts.entry(key).or_default() += 1;
        }
    }
    counts
}

/// Chooses the first listed document among a title's matches, or else the first.
fn choose_document(matches: &[DocumentIndex], builder: &LibraryBuilder) -> Option<DocumentIndex> {
    let listed = matches
        .iter()
        .find(|&&document| builder.documents.is_in_catalog(document));
    listed.or(matches.first()).copied()
}

/// Records that the other matches that only orders name are the chosen document under another id.
fn record_duplicates(
    matches: &[DocumentIndex],
    chosen: DocumentIndex,
    builder: &mut LibraryBuilder,
) {
    for &document in matches {
        if document != chosen && !builder.documents.is_in_catalog(document) {
            builder.duplicates.insert(document, chosen);
        }
    }
}
