//! What a card says, and its form as a CWT claims set.

use std::num::NonZeroU32;

use coset::{CoseError, cbor, cbor::Value};
use serde::{Deserialize, Serialize};

use crate::{
    CardId, EpochId, LibraryId, Pseudonym, Reason, Revision, Timestamp,
    bits::{Bits, Depth, Encoding, Salt, Width},
};

const ISSUER: i64 = 1;
const SUBJECT: i64 = 2;
const AUDIENCE: i64 = 3;
const EXPIRY: i64 = 4;
const ISSUED_AT: i64 = 6;
const CARD_ID: i64 = 7;
/// The first key of RFC 8392's private range.
const BITCARD: i64 = -65537;

/// The tags of the encodings.
const UNION: u64 = 0;
const PARITY: u64 = 1;

/// Everything that a card says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claims {
    pub library: LibraryId,
    pub id: CardId,
    pub customer: Pseudonym,
    pub issued_at: Timestamp,
    pub expires_at: Timestamp,
    /// The sites that honour the card. Empty means all.
    pub sites: Vec<String>,
    pub epoch: EpochId,
    /// The revision that an enforcer must hold to be in step for this card.
    pub needs: Revision,
    /// How many documents there were at issue. The card opens no later one.
    pub horizon: u32,
    pub strike_limit: Option<NonZeroU32>,
    pub bits: Bits,
}

impl Claims {
    /// Half-way through its life, a card is due for renewal.
    #[inline]
    pub fn renews_at(&self) -> Timestamp {
        Timestamp(
            self.issued_at
                .0
                .midpoint(self.expires_at.0.saturating_add(1)),
        )
    }

    pub(super) fn encode(&self) -> Result<Vec<u8>, CoseError> {
        let bits = &self.bits;
        let (tag, parameter) = match bits.encoding() {
            Encoding::Union(depth) => (UNION, depth.into()),
            Encoding::Parity(span) => (PARITY, span.get()),
        };
        let encoded_bits: Vec<Value> = vec![
            tag.into(),
            bits.width().get().into(),
            parameter.into(),
            bits.salt().0.into(),
            bits.bytes().into(),
        ];
        let private: Vec<Value> = vec![
            self.epoch.0.into(),
            self.needs.generation.into(),
            self.needs.position.into(),
            self.horizon.into(),
            self.strike_limit.map_or(0, NonZeroU32::get).into(),
            encoded_bits.into(),
        ];
        let sites = self.sites.iter().map(|site| site.as_str().into()).collect();
        let entries = [
            Some((ISSUER, self.library.to_string().into())),
            Some((SUBJECT, self.customer.to_string().into())),
            (!self.sites.is_empty()).then_some((AUDIENCE, Value::Array(sites))),
            Some((EXPIRY, self.expires_at.0.into())),
            Some((ISSUED_AT, self.issued_at.0.into())),
            Some((CARD_ID, self.id.0.as_slice().into())),
            Some((BITCARD, private.into())),
        ];
        let map = Value::Map(
            entries
                .into_iter()
                .flatten()
                .map(|(key, value)| (key.into(), value))
                .collect(),
        );
        let mut payload = Vec::new();
        cbor::into_writer(&map, &mut payload)?;
        Ok(payload)
    }

    pub(super) fn decode(mut payload: &[u8]) -> Result<Self, Reason> {
        let map: Value =
            cbor::de::from_reader_with_recursion_limit(&mut payload, 8).map_err(malformed)?;
        let mut entries = map.into_map().map_err(malformed)?.into_iter().peekable();
        let mut claim = |key: i64| {
            entries
                .next_if(|(found, _)| *found == key.into())
                .map(|(_, value)| value)
        };
        let (library, customer, sites) = (claim(ISSUER), claim(SUBJECT), claim(AUDIENCE));
        let (expires_at, issued_at, id, private) = (
            claim(EXPIRY),
            claim(ISSUED_AT),
            claim(CARD_ID),
            claim(BITCARD),
        );
        let mut private = array(private)?;
        let claims = Self {
            library: text(library)?.parse().map_err(malformed)?,
            customer: text(customer)?.parse().map_err(malformed)?,
            sites: sites.map_or(Ok(Vec::new()), |sites| {
                array(Some(sites))?.map(|site| text(Some(site))).collect()
            })?,
            expires_at: Timestamp(number(expires_at)?),
            issued_at: Timestamp(number(issued_at)?),
            id: bytes(id)?.as_slice().try_into().map_err(malformed)?,
            epoch: EpochId(number(private.next())?),
            needs: Revision {
                generation: number(private.next())?,
                position: number(private.next())?,
            },
            horizon: number(private.next())?,
            strike_limit: NonZeroU32::new(number(private.next())?),
            bits: decode_bits(private.next())?,
        };
        // Something that this version does not know could be a restriction, so it is not skipped.
        if entries.next().is_some() || private.next().is_some() {
            return Err(Reason::UnsupportedCard);
        }
        if payload.is_empty() {
            Ok(claims)
        } else {
            Err(Reason::MalformedCard)
        }
    }
}

fn decode_bits(value: Option<Value>) -> Result<Bits, Reason> {
    let mut fields = array(value)?;
    let encoding: fn(u32) -> Option<Encoding> = match number(fields.next())? {
        UNION => |depth| Depth::new(depth).ok().map(Encoding::Union),
        PARITY => |span| NonZeroU32::new(span).map(Encoding::Parity),
        _ => return Err(Reason::UnsupportedCard),
    };
    let width = Width::new(number(fields.next())?).map_err(malformed)?;
    let encoding = encoding(number(fields.next())?).ok_or(Reason::MalformedCard)?;
    let salt = Salt(number(fields.next())?);
    let bits =
        Bits::from_bytes(width, encoding, salt, bytes(fields.next())?.into()).map_err(malformed)?;
    if fields.next().is_none() {
        Ok(bits)
    } else {
        Err(Reason::UnsupportedCard)
    }
}

fn number<T: TryFrom<cbor::value::Integer>>(value: Option<Value>) -> Result<T, Reason> {
    value
        .and_then(|value| value.as_integer()?.try_into().ok())
        .ok_or(Reason::MalformedCard)
}

fn text(value: Option<Value>) -> Result<String, Reason> {
    value
        .and_then(|value| value.into_text().ok())
        .ok_or(Reason::MalformedCard)
}

fn bytes(value: Option<Value>) -> Result<Vec<u8>, Reason> {
    value
        .and_then(|value| value.into_bytes().ok())
        .ok_or(Reason::MalformedCard)
}

fn array(value: Option<Value>) -> Result<impl Iterator<Item = Value>, Reason> {
    value
        .and_then(|value| value.into_array().ok())
        .map(Vec::into_iter)
        .ok_or(Reason::MalformedCard)
}

fn malformed<E>(_: E) -> Reason {
    Reason::MalformedCard
}
