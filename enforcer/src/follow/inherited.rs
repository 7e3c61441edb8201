//! Names and finds the journals of earlier generations.
//!
//! A restore of the authority begins a new generation, which knows nothing of the keys, epochs and
//! revocations that came after its backup. The cards issued before still need those. So the last
//! journal of the ended generation stays in the cache folder, as `inherited-GENERATION-UNTIL`,
//! until its cards have expired.

use std::{
    fs,
    path::{Path, PathBuf},
};

use bitcard_common::Timestamp;

const PREFIX: &str = "inherited-";

/// The last journal of a generation that a restore has ended.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct InheritedJournal {
    pub(super) generation: u32,
    /// When the last card of that generation has expired.
    pub(super) until: Timestamp,
    pub(super) path: PathBuf,
}

impl InheritedJournal {
    /// Where such a journal is kept in `folder`.
    pub(super) fn path_for(folder: &Path, generation: u32, until: Timestamp) -> PathBuf {
        folder.join(format!("{PREFIX}{generation}-{}", until.0))
    }

    /// The inherited journals in `folder`, one for each generation, oldest first.
    pub(super) fn list(folder: &Path) -> Vec<Self> {
        let Ok(entries) = fs::read_dir(folder) else {
            return Vec::new();
        };
        let paths = entries.flatten().map(|entry| entry.path());
        let mut journals: Vec<_> = paths.filter_map(Self::from_path).collect();
        journals.sort();
        journals.dedup_by_key(|journal| journal.generation);
        journals
    }

    /// Reads a file's name, which gives `None` for any other file.
    fn from_path(path: PathBuf) -> Option<Self> {
        let name = path.file_name()?.to_str()?;
        let (generation, until) = name.strip_prefix(PREFIX)?.split_once('-')?;
        Some(Self {
            generation: generation.parse().ok()?,
            until: Timestamp(until.parse().ok()?),
            path,
        })
    }
}
