//! A signed change to the policy, as it is sent and as it is stored.

use bitcard_common::Revision;
use bitcard_messages::{
    signed::{Hash, Sealed},
    v1,
};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

/// One link in the chain of changes that enforcers follow.
pub struct SignedChange {
    pub revision: Revision,
    /// The head of the chain before this change.
    pub follows: Hash,
    /// The head of the chain after it.
    pub head: Hash,
    pub sealed: Sealed,
}

/// A [`SignedChange`] as a row.
#[derive(Serialize, Deserialize)]
pub struct StoredChange {
    revision: Revision,
    follows: Hash,
    header: ByteBuf,
    signature: ByteBuf,
    signer: Option<StoredVoucher>,
    parts: Vec<ByteBuf>,
}

#[derive(Serialize_tuple, Deserialize_tuple)]
struct StoredVoucher {
    key_id: u64,
    public_key: ByteBuf,
    signature: ByteBuf,
}

impl From<&SignedChange> for StoredChange {
    fn from(change: &SignedChange) -> Self {
        let signed = &change.sealed.header;
        let signer = signed.signer.as_ref().map(|voucher| StoredVoucher {
            key_id: voucher.key_id,
            public_key: to_stored(&voucher.public_key),
            signature: to_stored(&voucher.signature),
        });
        Self {
            revision: change.revision,
            follows: change.follows,
            header: to_stored(&signed.header),
            signature: to_stored(&signed.signature),
            signer,
            parts: change.sealed.parts.iter().map(to_stored).collect(),
        }
    }
}

impl From<StoredChange> for SignedChange {
    fn from(stored: StoredChange) -> Self {
        let head = Hash::of(&stored.header);
        let signer = stored.signer.map(|voucher| v1::Voucher {
            key_id: voucher.key_id,
            public_key: from_stored(voucher.public_key),
            signature: from_stored(voucher.signature),
        });
        let header = v1::SignedHeader {
            header: from_stored(stored.header),
            signature: from_stored(stored.signature),
            signer,
        };
        let parts = stored.parts.into_iter().map(from_stored).collect();
        Self {
            revision: stored.revision,
            follows: stored.follows,
            head,
            sealed: Sealed { header, parts },
        }
    }
}

fn to_stored(bytes: &Bytes) -> ByteBuf {
    ByteBuf::from(bytes.to_vec())
}

fn from_stored(bytes: ByteBuf) -> Bytes {
    Bytes::from(bytes.into_vec())
}
