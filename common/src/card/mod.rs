//! The card: a CWT in a COSE_Sign1 envelope, as unpadded base64url. `docs/card-format.md` specifies it.

mod claims;
mod envelope;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
pub use claims::Claims;
use coset::{CoseSign1Builder, HeaderBuilder, TaggedCborSerializable, iana};
use ed25519_dalek::{Signature, Signer, SigningKey, Verifier};
use envelope::Envelope;

use crate::{CardId, KeyId, Reason, bits::Width, policy::Policy};

/// No card is longer than this many characters.
pub const MAX_LENGTH: usize = 16 * 1024;

/// The longest card that browsers keep in the cookie `bitcard`: they allow 4,096 bytes for name and value.
pub const COOKIE_LENGTH: usize = 4096 - "bitcard=".len();

/// The most characters that a card of this width takes when it names no sites.
pub const fn longest(width: Width) -> usize {
    /// The envelope, the signature and every claim at its largest.
    const OVERHEAD: usize = 224;
    ((OVERHEAD + width.bytes()) * 4).div_ceil(3)
}

/// The CBOR writer failed.
#[derive(Debug, thiserror::Error)]
#[error("cannot encode the card: {0}")]
pub struct EncodeError(String);

impl From<coset::CoseError> for EncodeError {
    fn from(error: coset::CoseError) -> Self {
        Self(error.to_string())
    }
}

/// The text of a card. The same claims and key always give the same text.
pub fn sign(claims: &Claims, key_id: KeyId, key: &SigningKey) -> Result<String, EncodeError> {
    let id = key_id
        .0
        .to_be_bytes()
        .into_iter()
        .skip_while(|&byte| byte == 0)
        .collect();
    let envelope = CoseSign1Builder::new()
        .protected(
            HeaderBuilder::new()
                .algorithm(iana::Algorithm::EdDSA)
                .key_id(id)
                .build(),
        )
        .payload(claims.encode()?)
        .create_signature(&[], |message| key.sign(message).to_vec())
        .build();
    Ok(URL_SAFE_NO_PAD.encode(envelope.to_tagged_vec()?))
}

/// A card that one of a policy's keys signed. Only [`verify`] makes one, and the decision takes nothing else.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifiedCard {
    key: KeyId,
    claims: Claims,
}

impl VerifiedCard {
    pub fn claims(&self) -> &Claims {
        &self.claims
    }

    pub fn key(&self) -> KeyId {
        self.key
    }
}

/// Checks a card's form and signature. Time, epoch and revocation are the decision's concern.
pub fn verify(text: &[u8], policy: &Policy) -> Result<VerifiedCard, Reason> {
    let bytes = decode(text)?;
    let envelope = Envelope::open(&bytes).ok_or(Reason::MalformedCard)?;
    // Until the signature is checked, the claims only choose between reasons for denial.
    let claims = Claims::decode(envelope.claims)?;
    if claims.library != policy.library() {
        return Err(Reason::ForeignCard);
    }
    let lacking = if claims.needs > policy.revision() {
        Reason::Behind
    } else {
        Reason::UnknownKey
    };
    let key = policy.key(envelope.key).ok_or(lacking)?;
    key.verify(
        &envelope.signed(),
        &Signature::from_bytes(envelope.signature),
    )
    .map_err(|_| Reason::BadSignature)?;
    Ok(VerifiedCard {
        key: envelope.key,
        claims,
    })
}

/// The id that a card claims to have. Nothing is verified: it serves to look the card up.
pub fn claimed_id(text: &[u8]) -> Result<CardId, Reason> {
    Ok(Claims::decode(
        Envelope::open(&decode(text)?)
            .ok_or(Reason::MalformedCard)?
            .claims,
    )?
    .id)
}

fn decode(text: &[u8]) -> Result<Vec<u8>, Reason> {
    if text.len() > MAX_LENGTH {
        return Err(Reason::OversizedCard);
    }
    URL_SAFE_NO_PAD
        .decode(text)
        .map_err(|_| Reason::MalformedCard)
}
