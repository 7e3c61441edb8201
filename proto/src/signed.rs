//! Signing and verifying the headers of changes, snapshots and heartbeats.
//!
//! The root vouches for a signing key, the key signs a header, and the header lists the hash of each part. So every
//! byte is checked before it is parsed, one part at a time.

use bitcard_common::{KeyId, Revision, Timestamp, policy::StateHash};
use bytes::Bytes;
use ed25519_dalek::{Signature, Signer as _, SigningKey, VerifyingKey};
use prost::Message;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::v1::{self, HeaderKind, subscribe_response::Piece};

const VOUCHER_CONTEXT: &[u8] = b"bitcard voucher v1\0";
const HEADER_CONTEXT: &[u8] = b"bitcard header v1\0";

/// The required features that this version knows.
const FEATURES: &[&str] = &[];

/// A SHA-256 hash: of a part, or of a change's header and so of the whole chain up to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Hash(#[serde(with = "serde_bytes")] pub [u8; 32]);

impl Hash {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }
}

/// Why a header is not believed.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum HeaderError {
    #[error("its signing key is not vouched for by the pinned root")]
    Unvouched,
    #[error("its signature does not match")]
    BadSignature,
    #[error("its header cannot be read")]
    Malformed,
    #[error("it needs the feature {0:?}, which this version lacks")]
    Feature(String),
}

/// What a header says, but for its parts.
#[derive(Clone, Copy, Debug)]
pub struct Statement {
    pub kind: HeaderKind,
    pub revision: Revision,
    /// For a change, the head before it. Otherwise the head at `revision`.
    pub chain: Hash,
    pub state_hash: StateHash,
    pub time: Timestamp,
}

/// A signed header with its parts.
#[derive(Clone, Debug, PartialEq)]
pub struct Sealed {
    pub header: v1::SignedHeader,
    pub parts: Vec<Bytes>,
}

impl Sealed {
    /// The messages that carry it.
    pub fn pieces(&self) -> impl Iterator<Item = Piece> {
        std::iter::once(Piece::Header(self.header.clone()))
            .chain(self.parts.iter().cloned().map(Piece::Part))
    }

    pub fn bytes(&self) -> usize {
        self.header.encoded_len() + self.parts.iter().map(Bytes::len).sum::<usize>()
    }
}

/// The root's signature that lets `key` sign for the library.
pub fn vouch(root: &SigningKey, id: KeyId, key: &VerifyingKey) -> Signature {
    root.sign(&voucher_message(id, key.as_bytes()))
}

/// Whether the root made this voucher.
pub fn is_vouched(root: &VerifyingKey, id: KeyId, key: &VerifyingKey, voucher: &Signature) -> bool {
    root.verify_strict(&voucher_message(id, key.as_bytes()), voucher)
        .is_ok()
}

fn voucher_message(id: KeyId, key: &[u8]) -> Vec<u8> {
    [VOUCHER_CONTEXT, &id.0.to_be_bytes(), key].concat()
}

/// A signing key with its voucher.
#[derive(Clone)]
pub struct Signer {
    pub id: KeyId,
    pub key: SigningKey,
    pub voucher: Signature,
}

impl Signer {
    pub fn seal(&self, statement: Statement, parts: Vec<Bytes>) -> Sealed {
        let header = v1::Header {
            kind: statement.kind.into(),
            revision: Some(statement.revision.into()),
            chain: statement.chain.0.to_vec().into(),
            state_hash: statement.state_hash.0,
            time: statement.time.0,
            required_features: Vec::new(),
            part_hashes: parts
                .iter()
                .map(|part| Hash::of(part).0.to_vec().into())
                .collect(),
        };
        Sealed {
            header: self.sign(&header),
            parts,
        }
    }

    pub fn sign(&self, header: &v1::Header) -> v1::SignedHeader {
        let header = header.encode_to_vec();
        v1::SignedHeader {
            signature: self
                .key
                .sign(&[HEADER_CONTEXT, &header].concat())
                .to_vec()
                .into(),
            header: header.into(),
            signer: Some(v1::Voucher {
                key_id: self.id.0,
                public_key: self.key.verifying_key().as_bytes().to_vec().into(),
                signature: self.voucher.to_vec().into(),
            }),
        }
    }
}

/// A header that a key vouched for by the root has signed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VerifiedHeader {
    pub statement: Statement,
    pub signer: KeyId,
    /// The head of the chain at the statement's revision.
    pub head: Hash,
    pub part_hashes: Vec<Hash>,
}

/// Verifies headers against a pinned root.
#[derive(Clone, Debug)]
pub struct Verifier {
    root: VerifyingKey,
    /// The last voucher that passed, which nearly every header repeats.
    known: Option<(v1::Voucher, VerifyingKey)>,
}

impl Verifier {
    pub fn new(root: VerifyingKey) -> Self {
        Self { root, known: None }
    }

    pub fn verify(&mut self, signed: &v1::SignedHeader) -> Result<VerifiedHeader, HeaderError> {
        let voucher = signed.signer.as_ref().ok_or(HeaderError::Unvouched)?;
        let key = self.vouched_key(voucher).ok_or(HeaderError::Unvouched)?;
        Signature::from_slice(&signed.signature)
            .and_then(|signature| {
                key.verify_strict(&[HEADER_CONTEXT, &signed.header].concat(), &signature)
            })
            .map_err(|_| HeaderError::BadSignature)?;

        let header =
            v1::Header::decode(signed.header.clone()).map_err(|_| HeaderError::Malformed)?;
        if let Some(feature) = header
            .required_features
            .iter()
            .find(|name| !FEATURES.contains(&name.as_str()))
        {
            return Err(HeaderError::Feature(feature.clone()));
        }
        let hash = |bytes: &Bytes| {
            bytes
                .as_ref()
                .try_into()
                .map(Hash)
                .map_err(|_| HeaderError::Malformed)
        };
        let statement = Statement {
            kind: header.kind(),
            revision: crate::revision(header.revision),
            chain: hash(&header.chain)?,
            state_hash: StateHash(header.state_hash),
            time: Timestamp(header.time),
        };
        let head = match statement.kind {
            HeaderKind::Unspecified => return Err(HeaderError::Malformed),
            HeaderKind::Change => Hash::of(&signed.header),
            HeaderKind::Snapshot | HeaderKind::Heartbeat => statement.chain,
        };
        let part_hashes = header
            .part_hashes
            .iter()
            .map(hash)
            .collect::<Result<_, _>>()?;
        Ok(VerifiedHeader {
            statement,
            signer: KeyId(voucher.key_id),
            head,
            part_hashes,
        })
    }

    fn vouched_key(&mut self, voucher: &v1::Voucher) -> Option<VerifyingKey> {
        if let Some((_, key)) = self.known.as_ref().filter(|(known, _)| known == voucher) {
            return Some(*key);
        }
        let key = VerifyingKey::try_from(voucher.public_key.as_ref()).ok()?;
        let signature = Signature::from_slice(&voucher.signature).ok()?;
        is_vouched(&self.root, KeyId(voucher.key_id), &key, &signature).then(|| {
            self.known = Some((voucher.clone(), key));
            key
        })
    }
}
