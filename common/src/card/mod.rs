//! The card: a CWT in a COSE_Sign1 envelope, as unpadded base64url. `docs/card-format.md` specifies it.

mod claims;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
pub use claims::Claims;
use coset::{CoseSign1, CoseSign1Builder, HeaderBuilder, TaggedCborSerializable, iana};
use ed25519_dalek::{Signature, Signer, SigningKey, Verifier};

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
    let id = key_id.0.to_be_bytes().into_iter().skip_while(|&byte| byte == 0).collect();
    let envelope = CoseSign1Builder::new()
        .protected(HeaderBuilder::new().algorithm(iana::Algorithm::EdDSA).key_id(id).build())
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
    let (key_id, envelope) = open_envelope(text)?;
    // Until the signature is checked, the claims only choose between reasons for denial.
    let claims = Claims::decode(envelope.payload.as_deref().ok_or(Reason::MalformedCard)?)?;
    if claims.library != policy.library() {
        return Err(Reason::ForeignCard);
    }
    let lacking = if claims.needs > policy.revision() { Reason::Behind } else { Reason::UnknownKey };
    let key = policy.key(key_id).ok_or(lacking)?;
    envelope
        .verify_signature(&[], |signature, message| key.verify(message, &Signature::from_slice(signature)?))
        .map_err(|_| Reason::BadSignature)?;
    Ok(VerifiedCard { key: key_id, claims })
}

/// The id that a card claims to have. Nothing is verified: it serves to look the card up.
pub fn claimed_id(text: &[u8]) -> Result<CardId, Reason> {
    Ok(Claims::decode(open_envelope(text)?.1.payload.as_deref().ok_or(Reason::MalformedCard)?)?.id)
}

fn open_envelope(text: &[u8]) -> Result<(KeyId, CoseSign1), Reason> {
    if text.len() > MAX_LENGTH {
        return Err(Reason::OversizedCard);
    }
    let bytes = URL_SAFE_NO_PAD.decode(text).map_err(|_| Reason::MalformedCard)?;
    let envelope = CoseSign1::from_tagged_slice(&bytes).map_err(|_| Reason::MalformedCard)?;
    let header = &envelope.protected.header;
    let well_formed = header.alg == Some(coset::Algorithm::Assigned(iana::Algorithm::EdDSA))
        && header.crit.is_empty()
        && (1..=8).contains(&header.key_id.len())
        && envelope.unprotected.is_empty()
        // The signature does not cover the outer framing. One spelling for each card keeps caches honest.
        && envelope.clone().to_tagged_vec().is_ok_and(|canonical| canonical == bytes);
    if !well_formed {
        return Err(Reason::MalformedCard);
    }
    let key_id = header.key_id.iter().fold(0, |id, &byte| id << 8 | u64::from(byte));
    Ok((KeyId(key_id), envelope))
}
