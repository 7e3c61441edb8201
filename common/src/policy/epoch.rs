//! An epoch as enforcers hold it: a width, a secret and two bytes for each document.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{EditError, StateHash};
use crate::{
    DocumentNumber, EpochId,
    bits::Width,
    positions::{Hasher, Secret},
};

/// Documents in a page. Adding a document copies the last page alone.
const PAGE: usize = 1 << 14;

/// What enforcers do for an epoch's cards beyond deciding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum EpochMark {
    #[default]
    Plain = 0,
    /// Report their denials, so that the authority can judge the canary.
    Watched = 1,
    /// Renew them at once: the epoch was rolled back.
    Recalled = 2,
}

/// An epoch without its plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EpochHeader {
    pub width: Width,
    pub secret: Secret,
    pub mark: EpochMark,
}

/// A live epoch.
#[derive(Clone, Debug)]
pub struct Epoch {
    id: EpochId,
    pub(super) header: EpochHeader,
    hasher: Hasher,
    pages: Vec<Arc<[u16]>>,
    hash: StateHash,
}

impl Epoch {
    pub(super) fn new(id: EpochId, header: EpochHeader) -> Self {
        Self {
            id,
            header,
            hasher: Hasher::new(&header.secret),
            pages: Vec::new(),
            hash: StateHash::default(),
        }
    }

    pub fn header(&self) -> &EpochHeader {
        &self.header
    }

    pub fn hasher(&self) -> &Hasher {
        &self.hasher
    }

    /// The document's bit in the plan.
    #[inline]
    pub fn bit(&self, document: DocumentNumber) -> Option<u16> {
        self.pages
            .get(document.index() / PAGE)?
            .get(document.index() % PAGE)
            .copied()
    }

    /// How many documents have a bit.
    pub fn documents(&self) -> usize {
        self.pages
            .last()
            .map_or(0, |last| (self.pages.len() - 1) * PAGE + last.len())
    }

    /// Bits are only ever appended: changing one would close a document to the cards that hold it.
    pub(super) fn append(&mut self, first: DocumentNumber, bits: &[u16]) -> Result<(), EditError> {
        if first.index() != self.documents() {
            return Err(EditError::Gap(self.id));
        }
        if bits
            .iter()
            .any(|&bit| u32::from(bit) >= self.header.width.get())
        {
            return Err(EditError::BitPastWidth(self.id));
        }
        let seed = StateHash::of_word(self.id.0).0;
        for (number, &bit) in (u64::from(first.0)..).zip(bits) {
            self.hash += StateHash::of_word(seed ^ (number << 16 | u64::from(bit)));
        }
        let unfilled = self
            .pages
            .pop_if(|last| last.len() < PAGE)
            .unwrap_or_default();
        self.pages
            .extend([&unfilled, bits].concat().chunks(PAGE).map(Arc::from));
        Ok(())
    }

    /// The plan, a page at a time, each with the number of its first document.
    pub(super) fn pages(
        &self,
    ) -> impl Iterator<Item = (DocumentNumber, Arc<[u16]>)> + Send + use<> {
        (0..)
            .step_by(PAGE)
            .map(DocumentNumber)
            .zip(self.pages.clone())
    }

    pub(super) fn hash(&self) -> StateHash {
        self.hash
    }
}
