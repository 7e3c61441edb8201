//! The keyed hash that gives a document its positions after the first.
//!
//! It is AES-128 under the epoch's secret, used as a pseudorandom function. One block yields four independent
//! positions, and the key schedule belongs to the epoch, so a card needs no set-up of its own.

use std::fmt;

use aes::{
    Aes128Enc, Block,
    cipher::{BlockEncrypt, KeyInit},
};
use serde::{Deserialize, Serialize};

use crate::{
    DocumentNumber,
    bits::{Salt, Width},
};

/// How many positions one block holds.
pub const PER_BLOCK: usize = 4;

/// A 128-bit key that enforcers hold and card holders do not.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Secret(#[serde(with = "serde_bytes")] pub [u8; 16]);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

#[inline]
fn input(salt: Salt, document: DocumentNumber, counter: u32) -> Block {
    (u128::from(salt.0) | u128::from(document.0) << 32 | u128::from(counter) << 64)
        .to_le_bytes()
        .into()
}

/// One block of the hash.
#[derive(Clone, Copy, Debug, Default)]
pub struct HashBlock(Block);

impl HashBlock {
    #[inline]
    pub fn value(&self) -> u128 {
        u128::from_le_bytes(self.0.into())
    }

    #[inline]
    pub fn positions(&self, width: Width) -> [u16; PER_BLOCK] {
        let value = self.value();
        [0, 32, 64, 96].map(|shift| {
            ((u64::from((value >> shift) as u32) * u64::from(width.get())) >> 32) as u16
        })
    }
}

/// The keyed hash of one epoch.
#[derive(Clone, Debug)]
pub struct Hasher(Aes128Enc);

impl Hasher {
    pub fn new(secret: &Secret) -> Self {
        Self(Aes128Enc::new(&secret.0.into()))
    }

    #[inline]
    pub fn block(&self, salt: Salt, document: DocumentNumber, counter: u32) -> HashBlock {
        let mut draw = HashBlock(input(salt, document, counter));
        self.0.encrypt_block(&mut draw.0);
        draw
    }

    /// Keeps the documents whose draw passes a test. They are hashed many at once, which the processor pipelines.
    #[inline]
    pub fn retain(
        &self,
        salt: Salt,
        counter: u32,
        documents: &mut Vec<u32>,
        passes: impl Fn(&HashBlock) -> bool,
    ) {
        const BATCH: usize = 64;
        let (mut room, mut kept) = ([Block::default(); BATCH], 0);
        for start in (0..documents.len()).step_by(BATCH) {
            let blocks = &mut room[..BATCH.min(documents.len() - start)];
            blocks
                .iter_mut()
                .zip(&documents[start..])
                .for_each(|(block, &document)| {
                    *block = input(salt, DocumentNumber(document), counter)
                });
            self.0.encrypt_blocks(blocks);
            // No branch depends on the test: half of them would be mispredicted.
            for (at, &block) in (start..).zip(&*blocks) {
                documents[kept] = documents[at];
                kept += usize::from(passes(&HashBlock(block)));
            }
        }
        documents.truncate(kept);
    }

    /// A document's positions from the second on, without end.
    pub fn later_positions(
        &self,
        salt: Salt,
        document: DocumentNumber,
        width: Width,
    ) -> impl Iterator<Item = u16> {
        (0..).flat_map(move |counter| self.block(salt, document, counter).positions(width))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_aes_128_of_the_documented_block() {
        // The all-zero key and block have a published ciphertext.
        let draw = Hasher::new(&Secret([0; 16])).block(Salt(0), DocumentNumber(0), 0);
        assert_eq!(
            hex::encode(draw.value().to_le_bytes()),
            "66e94bd4ef8a2c3b884cfa59ca342b2e"
        );
    }

    /// Double hashing would pass one document in about m² however deep the card is.
    #[test]
    fn positions_are_independent_at_small_widths() {
        let (hasher, width) = (Hasher::new(&Secret([7; 16])), Width::new(16).unwrap());
        let passed = (0..400_000)
            .filter(|&n| {
                hasher
                    .later_positions(Salt(1), DocumentNumber(n), width)
                    .take(10)
                    .all(|bit| bit < 8)
            })
            .count();
        let expected = 400_000.0 / 1024.0;
        assert!(
            (passed as f64 - expected).abs() < 4.0 * f64::sqrt(expected),
            "{passed}"
        );
    }
}
