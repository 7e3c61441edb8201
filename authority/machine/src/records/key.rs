//! Signing keys.

use bitcard_common::{KeyId, Revision, Timestamp};
use bitcard_messages::signed::Signer;
use ed25519_dalek::{Signature, SigningKey};
use serde::{Deserialize, Serialize};

/// A key that signs cards and changes, or will, or did.
#[derive(Clone, Serialize, Deserialize)]
pub struct KeyRecord {
    pub id: KeyId,
    #[serde(with = "serde_bytes")]
    pub(crate) secret: [u8; 32],
    /// The root's signature that lets this key sign for the library.
    #[serde(with = "serde_bytes")]
    pub(crate) voucher: [u8; 64],
    pub created_at: Timestamp,
    /// The change that brought it to the enforcers.
    pub staged: Revision,
    /// Present while the key waits for the enforcers, and does not sign yet.
    pub staging: Option<KeyStaging>,
    /// When the last card that it signed expires, counting any that a restore may have lost.
    pub cards_until: Option<Timestamp>,
}

/// How a staged key waits for the enforcers.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct KeyStaging {
    /// Whether it goes on without any enforcer that is offline or refuses.
    pub force: bool,
}

impl KeyRecord {
    pub(crate) fn signer(&self) -> Signer {
        Signer {
            id: self.id,
            key: SigningKey::from_bytes(&self.secret),
            voucher: Signature::from_bytes(&self.voucher),
        }
    }
}
