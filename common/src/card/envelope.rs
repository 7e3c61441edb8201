//! Opens the one spelling of COSE_Sign1 that a card has. The signature does not cover the framing, so no other is taken.

use crate::KeyId;

pub(super) struct Envelope<'a> {
    pub(super) key: KeyId,
    pub(super) claims: &'a [u8],
    pub(super) signature: &'a [u8; 64],
    /// Both as CBOR byte strings, with their lengths.
    protected: &'a [u8],
    payload: &'a [u8],
}

impl<'a> Envelope<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Option<Self> {
        // Tag 18 and an array of four; the last is 64 bytes.
        let (rest, signature) = bytes.strip_prefix(&[0xd2, 0x84])?.split_last_chunk()?;
        let rest = rest.strip_suffix(&[0x58, 64])?;
        let (protected, rest) =
            rest.split_at_checked(1 + usize::from(rest.first()?.checked_sub(0x40)?))?;
        // {1: -8, 4: the key's id}, and then an empty map.
        let [_, 0xa2, 0x01, 0x27, 0x04, length @ 0x41..=0x48, id @ ..] = protected else {
            return None;
        };
        let payload = rest.strip_prefix(&[0xa0])?;
        let (size, claims) = match payload {
            [0x58, size @ 24..=255, claims @ ..] => (u16::from(*size), claims),
            [0x59, high @ 1..=255, low, claims @ ..] => (u16::from_be_bytes([*high, *low]), claims),
            _ => return None,
        };
        let key = KeyId(id.iter().fold(0, |id, &byte| id << 8 | u64::from(byte)));
        (id.len() == usize::from(length - 0x40) && claims.len() == usize::from(size)).then_some(
            Self {
                key,
                claims,
                signature,
                protected,
                payload,
            },
        )
    }

    /// The Sig_structure of RFC 9052, section 4.4, with no external data.
    pub(super) fn signed(&self) -> Vec<u8> {
        [b"\x84\x6aSignature1", self.protected, b"\x40", self.payload].concat()
    }
}
