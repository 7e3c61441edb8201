//! Which priced documents a card opens by opening another.

use bitcard_common::path::ancestors;
use foldhash::HashMap;

use crate::Document;

/// For each document that covers others, all of those, however deep.
///
/// A document that names a host and one that names none count as covering each other where their paths say so,
/// because at that host the decision does.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hierarchy(HashMap<u32, Vec<u32>>);

impl Hierarchy {
    pub(crate) fn new<'a>(priced: impl Iterator<Item = (u32, &'a Document)> + Clone) -> Self {
        let hosts = priced
            .clone()
            .any(|(_, document)| document.host().is_some());
        let mut covers: HashMap<Vec<u8>, Vec<(u32, Option<&str>)>> = HashMap::default();
        for (number, document) in priced
            .clone()
            .filter(|(_, document)| hosts || document.is_prefix())
        {
            if let Ok(path) = document.path() {
                covers
                    .entry(path.as_bytes().to_vec())
                    .or_default()
                    .push((number, document.host()));
            }
        }
        let mut under: HashMap<u32, Vec<u32>> = HashMap::default();
        for (number, document) in priced.take_while(|_| !covers.is_empty()) {
            let Ok(path) = document.path() else { continue };
            let paths = std::iter::once(path.as_bytes()).chain(ancestors(path.as_bytes()));
            for &(cover, host) in paths.filter_map(|path| covers.get(path)).flatten() {
                if cover != number && host.zip(document.host()).is_none_or(|(a, b)| a == b) {
                    under.entry(cover).or_default().push(number);
                }
            }
        }
        Self(under)
    }

    pub(crate) fn is_flat(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn under(&self, document: u32) -> &[u32] {
        self.0.get(&document).map_or(&[], Vec::as_slice)
    }
}
