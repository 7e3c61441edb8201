//! The policy table: all that an enforcer knows.
//!
//! A clone shares its memory with the original and an edit copies only what it touches. So a change is applied to a
//! clone and published whole, or dropped whole, while checks go on reading the original.

mod edit;
mod epoch;
mod index;
mod lineage;
mod standing;
mod state_hash;

use std::{collections::BTreeMap, sync::Arc};

use ed25519_dalek::VerifyingKey;
pub use edit::{Edit, EditError, Fact, Layout};
pub use epoch::{Epoch, EpochHeader, EpochMark};
use imbl::OrdMap;
pub use index::{Access, Fingerprint, PathEntry};
pub use lineage::{Ancestor, Lineage};
pub use standing::{Cutoff, Standing};
pub use state_hash::StateHash;

use self::{index::Index, lineage::Remnant};
use crate::{CardId, EpochId, KeyId, LibraryId, Pseudonym, Revision, Timestamp};

/// The policy of one library at one revision.
#[derive(Clone, Debug)]
pub struct Policy {
    library: LibraryId,
    revision: Revision,
    layout: Layout,
    strike_window: u64,
    lifetime: u64,
    lineage: Arc<Lineage>,
    remnants: Arc<[Remnant]>,
    keys: BTreeMap<KeyId, VerifyingKey>,
    index: Index,
    epochs: BTreeMap<EpochId, Arc<Epoch>>,
    revocations: OrdMap<CardId, Timestamp>,
    standings: OrdMap<Pseudonym, Standing>,
    /// The part of the state hash that comes from facts; the index and the epochs keep their own.
    facts_hash: StateHash,
}

impl Policy {
    /// A policy that knows nothing, and so opens nothing.
    pub fn empty(library: LibraryId) -> Self {
        Self {
            library,
            revision: Revision::default(),
            layout: Layout::default(),
            strike_window: 0,
            lifetime: 0,
            lineage: Arc::default(),
            remnants: Arc::default(),
            keys: BTreeMap::new(),
            index: Index::default(),
            epochs: BTreeMap::new(),
            revocations: OrdMap::new(),
            standings: OrdMap::new(),
            facts_hash: StateHash::default(),
        }
    }

    pub fn library(&self) -> LibraryId {
        self.library
    }

    pub fn revision(&self) -> Revision {
        self.revision
    }

    pub fn set_revision(&mut self, revision: Revision) {
        self.revision = revision;
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// How long a strike counts.
    pub fn strike_window(&self) -> std::time::Duration {
        std::time::Duration::from_secs(self.strike_window)
    }

    /// No card was issued for longer than this.
    pub fn longest_lifetime(&self) -> std::time::Duration {
        std::time::Duration::from_secs(self.lifetime)
    }

    pub fn lineage(&self) -> &Lineage {
        &self.lineage
    }

    #[inline]
    pub fn key(&self, id: KeyId) -> Option<&VerifyingKey> {
        let retired = self
            .remnants
            .iter()
            .any(|remnant| remnant.retired.contains(&id));
        self.with_inheritance()
            .find_map(|policy| policy.keys.get(&id))
            .filter(|_| !retired)
    }

    #[inline]
    pub fn epoch(&self, id: EpochId) -> Option<&Epoch> {
        self.with_inheritance()
            .find_map(|policy| policy.epochs.get(&id))
            .map(Arc::as_ref)
    }

    /// The live epochs, oldest first.
    pub fn epochs(&self) -> impl Iterator<Item = (EpochId, &Epoch)> {
        self.epochs.iter().map(|(&id, epoch)| (id, epoch.as_ref()))
    }

    /// What is at exactly this host and path. The empty host stands for documents that name none.
    #[inline]
    pub fn lookup(&self, host: &[u8], path: &[u8]) -> Option<PathEntry> {
        self.index.get(self.layout.fingerprint(host, path))
    }

    pub fn lookup_fingerprint(&self, fingerprint: Fingerprint) -> Option<PathEntry> {
        self.index.get(fingerprint)
    }

    /// How many paths are known, withdrawn ones included.
    pub fn paths(&self) -> usize {
        self.index.len()
    }

    #[inline]
    pub fn is_revoked(&self, card: CardId) -> bool {
        !self.revocations.is_empty() && self.revocations.contains_key(&card)
    }

    /// Each revoked card, with its expiry.
    pub fn revocations(&self) -> impl ExactSizeIterator<Item = (CardId, Timestamp)> {
        self.revocations
            .iter()
            .map(|(&card, &expiry)| (card, expiry))
    }

    #[inline]
    pub fn standing(&self, customer: Pseudonym) -> Option<&Standing> {
        if self.standings.is_empty() {
            None
        } else {
            self.standings.get(&customer)
        }
    }

    pub fn standings(&self) -> impl ExactSizeIterator<Item = (Pseudonym, &Standing)> {
        self.standings
            .iter()
            .map(|(&customer, standing)| (customer, standing))
    }

    /// Equal for equal content, whatever edits led to it.
    pub fn state_hash(&self) -> StateHash {
        self.epochs
            .values()
            .fold(self.facts_hash + self.index.hash(), |sum, epoch| {
                sum + epoch.hash()
            })
    }
}
