//! The latest signed changes, kept for enforcers that have fallen behind. One that needs more gets a snapshot.

use std::sync::Arc;

use bitcard_common::Revision;
use bitcard_proto::{
    signed::{Hash, Sealed},
    v1,
};
use imbl::Vector;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

const MAX_CHANGES: usize = 4096;
const MAX_BYTES: usize = 64 << 20;

pub(crate) struct Change {
    pub(crate) revision: Revision,
    /// The head of the chain before it, and after it.
    pub(crate) follows: Hash,
    pub(crate) head: Hash,
    pub(crate) sealed: Sealed,
}

/// A change as a row.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    revision: Revision,
    follows: Hash,
    header: ByteBuf,
    signature: ByteBuf,
    signer: Option<(u64, ByteBuf, ByteBuf)>,
    parts: Vec<ByteBuf>,
}

impl From<&Change> for Stored {
    fn from(change: &Change) -> Self {
        let (signed, copy) = (&change.sealed.header, |bytes: &bytes::Bytes| {
            ByteBuf::from(bytes.to_vec())
        });
        Self {
            revision: change.revision,
            follows: change.follows,
            header: copy(&signed.header),
            signature: copy(&signed.signature),
            signer: signed
                .signer
                .as_ref()
                .map(|by| (by.key_id, copy(&by.public_key), copy(&by.signature))),
            parts: change.sealed.parts.iter().map(copy).collect(),
        }
    }
}

impl From<Stored> for Change {
    fn from(stored: Stored) -> Self {
        let own = |bytes: ByteBuf| bytes.into_vec().into();
        let head = Hash::of(&stored.header);
        let voucher = |(key_id, key, signature)| v1::Voucher {
            key_id,
            public_key: own(key),
            signature: own(signature),
        };
        let signer = stored.signer.map(voucher);
        let header = v1::SignedHeader {
            header: own(stored.header),
            signature: own(stored.signature),
            signer,
        };
        let sealed = Sealed {
            header,
            parts: stored.parts.into_iter().map(own).collect(),
        };
        Self {
            revision: stored.revision,
            follows: stored.follows,
            head,
            sealed,
        }
    }
}

/// Consecutive changes of one generation.
#[derive(Clone, Default)]
pub(crate) struct Log {
    changes: Vector<Arc<Change>>,
    bytes: usize,
}

impl Log {
    pub(super) fn push(&mut self, change: Change) {
        self.bytes += change.sealed.bytes();
        self.changes.push_back(Arc::new(change));
    }

    /// Drops the oldest change if the log is over its limits, or if `all` are to go.
    pub(super) fn shed(&mut self, all: bool) -> Option<Revision> {
        let over = all || self.changes.len() > MAX_CHANGES || self.bytes > MAX_BYTES;
        let oldest = over.then(|| self.changes.pop_front())??;
        self.bytes -= oldest.sealed.bytes();
        Some(oldest.revision)
    }

    /// The change that comes after this revision of this chain.
    pub(crate) fn after(&self, revision: Revision, head: Hash) -> Option<Arc<Change>> {
        let at = revision
            .next()
            .position
            .checked_sub(self.changes.front()?.revision.position)?;
        let change = self.changes.get(at.try_into().ok()?)?;
        (change.revision == revision.next() && change.follows == head).then(|| change.clone())
    }
}
