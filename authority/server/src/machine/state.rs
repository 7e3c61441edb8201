//! What the authority keeps in memory. A clone is cheap, so readers hold one while commands make the next.
//!
//! Customers, cards and the audit log stay in the store.

use std::{collections::BTreeMap, sync::Arc};

use bitcard_common::{
    CardId, EpochId, KeyId, LibraryId, Pseudonym, Revision, Timestamp,
    policy::{Policy, StateHash},
    positions::Secret,
};
use bitcard_planner::Document;
use bitcard_proto::signed::Hash;
use compact_str::CompactString;
use ed25519_dalek::SigningKey;
use imbl::{HashMap, OrdMap, Vector};
use serde::{Deserialize, Serialize};

use super::{
    access::Credential,
    catalog::Entry,
    epochs::{Drift, Epoch, Plan},
    keys::LiveKey,
    log::Log,
    packages::Contents,
    quoted,
    rollout::Rollout,
};
use crate::error::{Error, Result};

/// The secrets that make a library itself. They never change.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Identity {
    #[serde(with = "serde_bytes")]
    pub(crate) root: [u8; 32],
    pub(crate) pseudonym_key: Secret,
    /// The library's own certificate authority, as PEM.
    pub(crate) ca_key: String,
    pub(crate) ca_certificate: String,
}

impl Identity {
    pub(crate) fn root(&self) -> SigningKey {
        SigningKey::from_bytes(&self.root)
    }
}

/// Counters and single values.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Meta {
    pub(crate) revision: Revision,
    /// Of the chain of signed changes.
    pub(crate) head: Hash,
    pub(crate) state_hash: StateHash,
    /// How many commands were accepted. Versions elsewhere are values of this.
    pub(crate) commands: u64,
    pub(crate) catalog_version: u64,
    pub(crate) packages_version: u64,
    pub(crate) orders_version: u64,
    /// How many of each there have been.
    pub(crate) cards: u64,
    pub(crate) epochs: u32,
    pub(crate) keys: u32,
    pub(crate) audit_entries: u64,
    pub(crate) drift_samples: u64,
    pub(crate) last_member: u64,
    /// How many of each there are.
    pub(crate) documents: u64,
    pub(crate) customers: u64,
    /// How many customers the documents' counts come from.
    pub(crate) counted: Option<f64>,
    pub(crate) active: Option<EpochId>,
    pub(crate) signing: KeyId,
    /// Keys that were retired by force. Their cards never renew.
    pub(crate) distrusted: Vec<KeyId>,
    pub(crate) rollout: Option<Arc<Rollout>>,
    pub(crate) replanning_paused: bool,
    /// The last sample.
    pub(crate) drift: Option<Drift>,
    /// Until then, cards that a restore has lost may still be live.
    pub(crate) lost_until: Timestamp,
    /// Each member's address.
    pub(crate) members: BTreeMap<u64, Arc<str>>,
}

#[derive(Clone)]
pub(crate) struct State {
    /// The index of the last entry of the replicated log that went into this.
    pub(crate) applied: u64,
    pub(crate) meta: Meta,
    pub(crate) identity: Arc<Identity>,
    /// Exactly what enforcers hold.
    pub(crate) policy: Policy,
    pub(crate) log: Log,
    /// By number.
    pub(crate) documents: Vector<Arc<Entry>>,
    pub(crate) numbers: HashMap<CompactString, u32>,
    pub(crate) packages: OrdMap<String, Arc<Contents>>,
    pub(crate) epochs: OrdMap<EpochId, Epoch>,
    /// Of the epochs that are not retired.
    pub(crate) plans: OrdMap<EpochId, Plan>,
    pub(crate) keys: OrdMap<KeyId, Arc<LiveKey>>,
    pub(crate) credentials: OrdMap<String, Arc<Credential>>,
    /// The name that goes with the hash of a token.
    pub(crate) tokens: OrdMap<Hash, String>,
}

impl Default for State {
    fn default() -> Self {
        Self {
            applied: 0,
            meta: Meta::default(),
            identity: Arc::default(),
            policy: Policy::empty(LibraryId::default()),
            log: Log::default(),
            documents: Vector::new(),
            numbers: HashMap::new(),
            packages: OrdMap::new(),
            epochs: OrdMap::new(),
            plans: OrdMap::new(),
            keys: OrdMap::new(),
            credentials: OrdMap::new(),
            tokens: OrdMap::new(),
        }
    }
}

impl State {
    /// False on a member that has joined and not yet been sent the library.
    pub(crate) fn is_founded(&self) -> bool {
        !self.keys.is_empty()
    }

    pub(crate) fn pseudonym(&self, customer: &str) -> Pseudonym {
        // The key comes first and the hash is cut short, so it cannot be extended.
        let hash = Hash::of(&[&self.identity.pseudonym_key.0, customer.as_bytes()].concat());
        Pseudonym(std::array::from_fn(|at| hash.0[at]))
    }

    /// Every card so far has a lower id.
    pub(crate) fn next_card(&self) -> CardId {
        CardId::new(self.meta.revision.generation, self.meta.cards + 1)
    }

    pub(crate) fn entry(&self, number: u32) -> Option<&Entry> {
        self.documents.get(number as usize).map(Arc::as_ref)
    }

    /// The document with this id, removed or not.
    pub(crate) fn find(&self, id: &str) -> Result<(u32, &Entry)> {
        let found = self
            .numbers
            .get(id)
            .and_then(|&number| Some((number, self.entry(number)?)));
        found.ok_or_else(|| Error::NotFound(format!("there is no document {}", quoted(id))))
    }

    /// By number, with `None` for those that are removed.
    pub(crate) fn catalog(&self) -> Vec<Option<&Document>> {
        self.documents
            .iter()
            .map(|entry| (!entry.removed).then_some(&entry.document))
            .collect()
    }

    /// The ids of those of these documents that are not removed.
    pub(crate) fn ids<'a>(&'a self, numbers: &'a [u32]) -> impl Iterator<Item = String> + 'a {
        let entries = numbers.iter().filter_map(|&number| self.entry(number));
        entries
            .filter(|entry| !entry.removed)
            .map(|entry| entry.document.id.to_string())
    }
}
