//! The keyed hash that gives a document its positions after the first, or its parity equations.
//!
//! It is AES-128 under the epoch's secret, used as a pseudorandom function of the card's salt, the
//! document's number and a counter. One block yields four independent positions, and the key
//! schedule belongs to the epoch, so a card needs no set-up of its own.

use std::fmt;

use aes::{
    Aes128Enc, Block,
    cipher::{BlockEncrypt, KeyInit},
};
use serde::{Deserialize, Serialize};

use crate::{
    DocumentNumber,
    parameters::{Salt, Width},
};

/// How many positions one block holds.
pub const POSITIONS_PER_BLOCK: usize = 4;

/// A 128-bit key that enforcers hold and card holders do not. `Debug` does not show it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Secret(#[serde(with = "serde_bytes")] pub [u8; 16]);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// The 128 bits that the hash gives for one salt, document and counter.
#[derive(Clone, Copy, Debug, Default)]
pub struct HashBlock(Block);

impl HashBlock {
    /// Reads the block as one little-endian number.
    #[inline]
    pub fn value(&self) -> u128 {
        u128::from_le_bytes(self.0.into())
    }

    /// Scales each of the block's four 32-bit words to a position on a card of this width.
    #[inline]
    pub fn positions(&self, width: Width) -> [u16; POSITIONS_PER_BLOCK] {
        let value = self.value();
        [0, 32, 64, 96].map(|shift| {
            let word = (value >> shift) as u32;
            ((u64::from(word) * u64::from(width.get())) >> 32) as u16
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

    /// Hashes one document. Each counter gives an independent block.
    #[inline]
    pub fn block(&self, salt: Salt, document: DocumentNumber, counter: u32) -> HashBlock {
        let mut block = plaintext(salt, document, counter);
        self.0.encrypt_block(&mut block);
        HashBlock(block)
    }

    /// Keeps the documents whose block passes a test, in their order. They are hashed many at once,
    /// which the processor pipelines.
    #[inline]
    pub fn retain(
        &self,
        salt: Salt,
        counter: u32,
        documents: &mut Vec<u32>,
        passes: impl Fn(&HashBlock) -> bool,
    ) {
        const BATCH: usize = 64;

        let mut buffer = [Block::default(); BATCH];
        let mut kept = 0;
        for start in (0..documents.len()).step_by(BATCH) {
            let blocks = &mut buffer[..BATCH.min(documents.len() - start)];
            for (block, &document) in blocks.iter_mut().zip(&documents[start..]) {
                *block = plaintext(salt, DocumentNumber(document), counter);
            }
            self.0.encrypt_blocks(blocks);

            // No branch depends on the test, because half of them would be mispredicted. Every
            // document is copied, and one that fails is overwritten by the next or cut off.
            for (index, &block) in (start..).zip(&*blocks) {
                documents[kept] = documents[index];
                kept += usize::from(passes(&HashBlock(block)));
            }
        }
        documents.truncate(kept);
    }

    /// Yields a document's positions from the second on, without end.
    pub fn later_positions(
        &self,
        salt: Salt,
        document: DocumentNumber,
        width: Width,
    ) -> impl Iterator<Item = u16> {
        (0..).flat_map(move |counter| self.block(salt, document, counter).positions(width))
    }
}

/// Lays out the block that is encrypted: salt, document, counter and zero, as little-endian 32-bit
/// words.
#[inline]
fn plaintext(salt: Salt, document: DocumentNumber, counter: u32) -> Block {
    let words = u128::from(salt.0) | (u128::from(document.0) << 32) | (u128::from(counter) << 64);
    words.to_le_bytes().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_aes_128_of_the_documented_block() {
        // The all-zero key and block have a published ciphertext.
        let block = Hasher::new(&Secret([0; 16])).block(Salt(0), DocumentNumber(0), 0);
        assert_eq!(
            hex::encode(block.value().to_le_bytes()),
            "66e94bd4ef8a2c3b884cfa59ca342b2e"
        );
    }

    /// Double hashing would pass one document in about m² however deep the card is.
    #[test]
    fn positions_are_independent_at_small_widths() {
        let hasher = Hasher::new(&Secret([7; 16]));
        let width = Width::new(16).unwrap();

        let mut passed = 0;
        for document in (0..400_000).map(DocumentNumber) {
            let positions = hasher.later_positions(Salt(1), document, width);
            if positions.take(10).all(|position| position < 8) {
                passed += 1;
            }
        }

        // Ten independent positions all fall in the lower half for one document in 1,024.
        let expected = 400_000.0 / 1024.0;
        assert!(
            (f64::from(passed) - expected).abs() < 4.0 * f64::sqrt(expected),
            "{passed}"
        );
    }
}
