//! A checksum of a policy's content that each edit can update by itself.

use std::{
    fmt,
    hash::Hasher,
    ops::{Add, AddAssign, SubAssign},
};

use serde::{Deserialize, Serialize};
use siphasher::sip::SipHasher13;

/// The wrapping sum of one hash for each item. It reveals divergence; signatures guard against tampering.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateHash(pub u64);

impl StateHash {
    /// For the millions of paths and bits: the SplitMix64 finaliser.
    pub(super) fn of_word(word: u64) -> Self {
        let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(word ^ word >> 31)
    }

    pub(super) fn of_fields(kind: u8, bytes: &[&[u8]], numbers: &[u64]) -> Self {
        let mut hasher = SipHasher13::new();
        hasher.write(&[kind]);
        bytes.iter().for_each(|field| hasher.write(field));
        numbers
            .iter()
            .for_each(|number| hasher.write(&number.to_le_bytes()));
        Self(hasher.finish())
    }
}

impl Add for StateHash {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

impl AddAssign for StateHash {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for StateHash {
    fn sub_assign(&mut self, other: Self) {
        self.0 = self.0.wrapping_sub(other.0);
    }
}

impl fmt::Display for StateHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}
