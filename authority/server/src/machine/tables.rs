//! Every shared table of the store, with its key. The tags are part of the store's format.

use bitcard_common::{
    CardId, Revision, Timestamp,
    policy::{Fact, Fingerprint, PathEntry},
};
use bitcard_planner::Loads;
use bitcard_proto::signed::Hash;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    Identity, Meta,
    access::Credential,
    cards::{Card, Listed},
    catalog::Entry,
    customers::Customer,
    epochs::{Drift, Epoch},
    keys::Key,
    log::Stored,
    packages::Contents,
};
use crate::store::Table;

pub(crate) const META: Table<Meta> = Table::shared(1);
pub(crate) const IDENTITY: Table<Identity> = Table::shared(2);
/// By kind and id.
pub(crate) const FACTS: Table<Fact> = Table::shared(3);
/// By fingerprint.
pub(crate) const PATHS: Table<(Fingerprint, PathEntry)> = Table::shared(4);
/// By number.
pub(crate) const DOCUMENTS: Table<Entry> = Table::shared(5);
/// By name.
pub(crate) const PACKAGES: Table<(String, Contents)> = Table::shared(6);
/// By package and customer: the customers whose orders name a package.
pub(crate) const HOLDERS: Table<String> = Table::shared(7);
/// By id.
pub(crate) const CUSTOMERS: Table<Customer> = Table::shared(8);
/// By id, and so by age.
pub(crate) const CARDS: Table<Card> = Table::shared(9);
/// By pseudonym, line and id.
pub(crate) const CARDS_OF: Table<Listed> = Table::shared(10);
/// By the hash of a request's id: the hash of what it asked for, and its card.
pub(crate) const REQUESTS: Table<(Hash, CardId)> = Table::shared(11);
/// By id.
pub(crate) const EPOCHS: Table<Epoch> = Table::shared(12);
/// By epoch and first document: two big-endian bytes for each document.
pub(crate) const PLANS: Table<(u32, ByteBuf)> = Table::shared(13);
/// By epoch.
pub(crate) const LOADS: Table<Loads> = Table::shared(14);
/// By id.
pub(crate) const KEYS: Table<Key> = Table::shared(15);
/// By name.
pub(crate) const CREDENTIALS: Table<Credential> = Table::shared(16);
/// By revision.
pub(crate) const CHANGES: Table<Stored> = Table::shared(17);
/// By number.
pub(crate) const AUDIT: Table<AuditEntry> = Table::shared(18);
/// By slot in a ring.
pub(crate) const DRIFT: Table<Drift> = Table::shared(19);
// Tags from 100 belong to replication.

/// Who changed what and when.
#[derive(Serialize, Deserialize)]
pub(crate) struct AuditEntry {
    pub(crate) number: u64,
    pub(crate) at: Timestamp,
    pub(crate) actor: String,
    pub(crate) action: String,
    pub(crate) detail: String,
    pub(crate) revision: Revision,
}
