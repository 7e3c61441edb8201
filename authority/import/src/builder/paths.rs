//! Checks that every document has a path, and that no two have the same on one host.

use std::hash::BuildHasher;

use bitcard_common::words::quoted;
use bitcard_planner::Document;
use foldhash::{HashMap, HashSet, fast::RandomState};

use super::documents::DocumentSet;
use crate::{
    error::{ImportError, InputError},
    report::FileReports,
};

/// Stands for the hash of a document whose id makes no path.
const NO_PATH: u64 = 0;

/// Fails at the first document that has no path, or that has the path of an earlier one.
///
/// Sorting the paths' hashes is several times quicker than a table of all paths. It leaves only the
/// few documents with a repeated hash to be compared by the paths themselves.
pub(super) fn check_paths(set: &DocumentSet, reports: &FileReports) -> Result<(), ImportError> {
    // The largest catalogues have nothing but plain ids.
    if set.documents.iter().all(has_plain_id_as_path) {
        return Ok(());
    }

    let hasher = RandomState::default();
    let suspect_hashes = suspect_hashes(&set.documents, &hasher);
    if suspect_hashes.is_empty() {
        return Ok(());
    }

    let mut owners = HashMap::default();
    for index in set.indexes() {
        let document = set.get(index);
        if !suspect_hashes.contains(&path_hash(document, &hasher)) {
            continue;
        }

        let id = quoted(&document.id);
        let cause = match document.path() {
            Err(error) => format!("the id {id} makes no path: {error}"),
            Ok(path) => {
                let earlier = owners.insert((document.host(), path.clone()), &document.id);
                let Some(earlier) = earlier else {
                    continue;
                };
                let earlier = quoted(earlier);
                let path = quoted(&path);
                format!("documents {earlier} and {id} have the same path {path}")
            }
        };
        let error = InputError::new(cause).in_column(path_column(document));
        return Err(reports.locate(error, set.origin(index)));
    }
    Ok(())
}

/// Whether the path is just the id after a slash. Distinct ids of this sort make distinct paths.
fn has_plain_id_as_path(document: &Document) -> bool {
    let id = &document.id;
    document.given_path().is_none() && !id.starts_with('.') && !id.contains(['/', '\\'])
}

/// Returns the hashes that several documents have, and [`NO_PATH`] if even one has that.
fn suspect_hashes(documents: &[Document], hasher: &RandomState) -> HashSet<u64> {
    let mut hashes: Vec<_> = documents
        .iter()
        .map(|document| path_hash(document, hasher))
        .chain([NO_PATH])
        .collect();
    hashes.sort_unstable();
    hashes
        .windows(2)
        .filter(|pair| pair[0] == pair[1])
        .map(|pair| pair[0])
        .collect()
}

fn path_hash(document: &Document, hasher: &RandomState) -> u64 {
    match document.path() {
        Ok(path) => hasher.hash_one((document.host(), path)),
        Err(_) => NO_PATH,
    }
}

/// Names the column that the document's path comes from.
fn path_column(document: &Document) -> &'static str {
    if document.given_path().is_some() {
        "path"
    } else {
        "document"
    }
}
