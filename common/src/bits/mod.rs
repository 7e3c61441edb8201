//! The m bits of a card, and the test of whether they open a document.
//!
//! The bits stand for an order in one of two encodings. In a union, as in a Bloom filter, each
//! document has several positions, and the card opens it when all of them are set. The first
//! position is the document's bit in the epoch's plan, and the later ones come from the keyed hash
//! in [`crate::positions`]. The other encoding is [`parity`], which does not use the plan. Either
//! opens every ordered document, and may open some others.

pub mod parity;

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use self::parity::Planes;
pub use crate::parameters::{BitsError, Depth, Salt, Width};
use crate::{
    DocumentNumber,
    positions::{Hasher, POSITIONS_PER_BLOCK},
};

/// How a card's bits stand for its order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Encoding {
    /// The bits are the OR of this many positions of each document.
    Union(Depth),
    /// The bits solve parity equations, in planes of this many bits: the span.
    Parity(NonZeroU32),
}

/// What a card carries of its order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bits {
    width: Width,
    encoding: Encoding,
    salt: Salt,
    #[serde(with = "serde_bytes")]
    bytes: Box<[u8]>,
}

impl Bits {
    /// Sets the first `depth` positions of each ordered document, which comes with its bit in the
    /// plan. A bit past the width is left out.
    pub fn union(
        hasher: &Hasher,
        width: Width,
        depth: Depth,
        salt: Salt,
        order: impl IntoIterator<Item = (DocumentNumber, u16)>,
    ) -> Self {
        let mut bits = Self::clear(width, Encoding::Union(depth), salt);
        for (document, plan_bit) in order {
            bits.set(plan_bit);
            let later_positions = hasher.later_positions(salt, document, width);
            for position in later_positions.take(depth.get() - 1) {
                bits.set(position);
            }
        }
        bits
    }

    /// Finds bits that meet the equations of each ordered document. Returns `None` when this span
    /// and salt leave them no solution.
    pub fn parity(
        hasher: &Hasher,
        width: Width,
        span: NonZeroU32,
        salt: Salt,
        order: impl IntoIterator<Item = DocumentNumber>,
    ) -> Option<Self> {
        let blocks: Vec<_> = order
            .into_iter()
            .map(|document| hasher.block(salt, document, parity::COUNTER))
            .collect();

        let mut bits = Self::clear(width, Encoding::Parity(span), salt);
        match Planes::new(width, span).solve(&mut bits.bytes, &blocks) {
            Ok(()) => Some(bits),
            Err(_) => None,
        }
    }

    /// Takes bits as a card carries them: bit i is in byte i / 8, counted from the least
    /// significant. Bits past the width must be clear.
    pub fn from_bytes(
        width: Width,
        encoding: Encoding,
        salt: Salt,
        bytes: Box<[u8]>,
    ) -> Result<Self, BitsError> {
        if bytes.len() != width.bytes() {
            return Err(BitsError::Shape);
        }
        let spare_bits = width.bytes() as u32 * 8 - width.get();
        if let Some(last) = bytes.last()
            && last.leading_zeros() < spare_bits
        {
            return Err(BitsError::Shape);
        }

        Ok(Self {
            width,
            encoding,
            salt,
            bytes,
        })
    }

    /// Makes bits of which none is set.
    fn clear(width: Width, encoding: Encoding, salt: Salt) -> Self {
        Self {
            width,
            encoding,
            salt,
            bytes: vec![0; width.bytes()].into_boxed_slice(),
        }
    }

    /// Sets a bit, unless it lies past the width.
    #[inline]
    fn set(&mut self, bit: u16) {
        if u32::from(bit) < self.width.get() {
            self.bytes[usize::from(bit / 8)] |= 1 << (bit % 8);
        }
    }

    pub fn width(&self) -> Width {
        self.width
    }

    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Returns how many positions or planes a document is tested at.
    pub fn depth(&self) -> Depth {
        match self.encoding {
            Encoding::Union(depth) => depth,
            Encoding::Parity(span) => Depth(Planes::new(self.width, span).count() as u8),
        }
    }

    pub fn salt(&self) -> Salt {
        self.salt
    }

    /// Returns the bits in the form that [`Bits::from_bytes`] takes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Tells whether a bit is set. One past the width is not.
    #[inline]
    pub fn is_set(&self, bit: u16) -> bool {
        match self.bytes.get(usize::from(bit / 8)) {
            Some(byte) => (byte >> (bit % 8)) & 1 == 1,
            None => false,
        }
    }

    /// Tells whether these bits open a document, given its bit in the plan.
    #[inline]
    pub fn opens(&self, hasher: &Hasher, document: DocumentNumber, plan_bit: u16) -> bool {
        match self.encoding {
            Encoding::Union(depth) => {
                self.is_set(plan_bit) && self.has_later_positions(hasher, document, depth)
            }
            Encoding::Parity(span) => {
                let block = hasher.block(self.salt, document, parity::COUNTER);
                Planes::new(self.width, span).passes(&self.bytes, &block)
            }
        }
    }

    /// Tells whether a document's positions after the first are all set. It hashes a block only
    /// when the positions before it have passed.
    #[inline]
    fn has_later_positions(&self, hasher: &Hasher, document: DocumentNumber, depth: Depth) -> bool {
        let later = depth.get() - 1;
        for counter in 0..later.div_ceil(POSITIONS_PER_BLOCK) {
            let block = hasher.block(self.salt, document, counter as u32);
            let untested = later - counter * POSITIONS_PER_BLOCK;
            for &position in block.positions(self.width).iter().take(untested) {
                if !self.is_set(position) {
                    return false;
                }
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::positions::Secret;

    #[test]
    fn every_ordered_document_opens_at_every_depth() {
        let hasher = Hasher::new(&Secret([1; 16]));
        let width = Width::new(1001).unwrap();
        let order: Vec<_> = (0..20)
            .map(|n| (DocumentNumber(n * 7), n as u16 * 50))
            .collect();

        for depth in Depth::all() {
            let bits = Bits::union(&hasher, width, depth, Salt(9), order.iter().copied());
            for &(document, plan_bit) in &order {
                assert!(bits.opens(&hasher, document, plan_bit));
            }

            // An unpaid document in an ordered document's group opens at depth 1, and hardly ever
            // from depth 6.
            let leaked = (1000..1100)
                .filter(|&n| bits.opens(&hasher, DocumentNumber(n), 0))
                .count();
            if depth == Depth::ONE {
                assert_eq!(leaked, 100);
            }
            if depth.get() >= 6 {
                assert_eq!(leaked, 0);
            }
        }
    }

    fn ten_bits(bytes: &[u8]) -> Result<Bits, BitsError> {
        let width = Width::new(10).unwrap();
        Bits::from_bytes(width, Encoding::Union(Depth::ONE), Salt(0), bytes.into())
    }

    #[test]
    fn bits_past_the_width_are_refused() {
        assert!(ten_bits(&[0xff, 0b11]).is_ok());
        assert_eq!(ten_bits(&[0xff, 0b111]), Err(BitsError::Shape));
        assert_eq!(ten_bits(&[0xff]), Err(BitsError::Shape));
    }
}
