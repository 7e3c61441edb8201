//! The m bits of a card, and the test of whether they open a document.

pub mod parity;

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use self::parity::Planes;
use crate::{
    DocumentNumber,
    positions::{Hasher, PER_BLOCK},
};

/// A width, a depth or a set of bits that no card can have.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BitsError {
    #[error("a card has 1 to {max} bits, not {0}", max = Width::MAX.0)]
    Width(u32),
    #[error("depth runs from 1 to {max}, not {0}", max = Depth::MAX.0)]
    Depth(u32),
    #[error("the bits do not match their width")]
    Shape,
}

/// The number of bits on a card: the paper's m.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Width(u32);

impl Width {
    /// A bit's number fits two bytes, which is what an epoch costs for each document.
    pub const MAX: Self = Self(1 << 16);

    pub fn new(bits: u32) -> Result<Self, BitsError> {
        if (1..=Self::MAX.0).contains(&bits) {
            Ok(Self(bits))
        } else {
            Err(BitsError::Width(bits))
        }
    }

    pub const fn get(self) -> u32 {
        self.0
    }

    pub const fn bytes(self) -> usize {
        self.0.div_ceil(8) as usize
    }
}

impl TryFrom<u32> for Width {
    type Error = BitsError;

    fn try_from(bits: u32) -> Result<Self, BitsError> {
        Self::new(bits)
    }
}

impl From<Width> for u32 {
    fn from(width: Width) -> Self {
        width.0
    }
}

/// How many tests a document must pass. Depth 1 is the paper's card.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Depth(u8);

impl Depth {
    pub const ONE: Self = Self(1);
    pub const MAX: Self = Self(16);

    pub fn new(depth: u32) -> Result<Self, BitsError> {
        if (1..=Self::MAX.0.into()).contains(&depth) {
            Ok(Self(depth as u8))
        } else {
            Err(BitsError::Depth(depth))
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (1..=Self::MAX.0).map(Self)
    }

    pub const fn get(self) -> usize {
        self.0 as usize
    }
}

impl TryFrom<u32> for Depth {
    type Error = BitsError;

    fn try_from(depth: u32) -> Result<Self, BitsError> {
        Self::new(depth)
    }
}

impl From<Depth> for u32 {
    fn from(depth: Depth) -> Self {
        depth.0.into()
    }
}

/// Makes one customer's positions unlike another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Salt(pub u32);

/// How a card's bits stand for its order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Encoding {
    /// The OR of this many positions of each document.
    Union(Depth),
    /// The solution of parity equations, in planes of this many bits.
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
    /// The OR of the first `depth` positions of each document, which comes with its bit in the plan.
    pub fn union(
        hasher: &Hasher,
        width: Width,
        depth: Depth,
        salt: Salt,
        order: impl IntoIterator<Item = (DocumentNumber, u16)>,
    ) -> Self {
        let mut bytes = vec![0; width.bytes()].into_boxed_slice();
        for (document, first) in order {
            let later = hasher
                .later_positions(salt, document, width)
                .take(depth.get() - 1);
            for bit in later
                .chain([first])
                .filter(|&bit| u32::from(bit) < width.get())
            {
                bytes[usize::from(bit / 8)] |= 1 << (bit % 8);
            }
        }
        Self {
            width,
            encoding: Encoding::Union(depth),
            salt,
            bytes,
        }
    }

    /// Bits that meet the equations of each document. `None` when this span and salt leave them no solution.
    pub fn parity(
        hasher: &Hasher,
        width: Width,
        span: NonZeroU32,
        salt: Salt,
        order: impl IntoIterator<Item = DocumentNumber>,
    ) -> Option<Self> {
        let draws: Vec<_> = order
            .into_iter()
            .map(|document| hasher.block(salt, document, parity::COUNTER))
            .collect();
        let mut bytes = vec![0; width.bytes()].into_boxed_slice();
        let solved = Planes::new(width, span).solve(&mut bytes, &draws);
        solved.then_some(Self {
            width,
            encoding: Encoding::Parity(span),
            salt,
            bytes,
        })
    }

    /// Bit i is in byte i / 8, counted from the least significant. Bits past the width must be clear.
    pub fn from_bytes(
        width: Width,
        encoding: Encoding,
        salt: Salt,
        bytes: Box<[u8]>,
    ) -> Result<Self, BitsError> {
        let spare = width.bytes() as u32 * 8 - width.get();
        if bytes.len() != width.bytes()
            || bytes
                .last()
                .is_some_and(|last| last.leading_zeros() < spare)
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

    pub fn width(&self) -> Width {
        self.width
    }

    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// How many positions or planes a document is tested at.
    pub fn depth(&self) -> Depth {
        match self.encoding {
            Encoding::Union(depth) => depth,
            Encoding::Parity(span) => Depth(Planes::new(self.width, span).count() as u8),
        }
    }

    pub fn salt(&self) -> Salt {
        self.salt
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn is_set(&self, bit: u16) -> bool {
        self.bytes
            .get(usize::from(bit / 8))
            .is_some_and(|byte| byte >> (bit % 8) & 1 == 1)
    }

    /// Whether these bits open the document whose bit in the plan is `first`.
    #[inline]
    pub fn opens(&self, hasher: &Hasher, document: DocumentNumber, first: u16) -> bool {
        let later = match self.encoding {
            Encoding::Union(depth) => depth.get() - 1,
            Encoding::Parity(span) => {
                let draw = hasher.block(self.salt, document, parity::COUNTER);
                return Planes::new(self.width, span).passes(&self.bytes, &draw);
            }
        };
        self.is_set(first)
            && (0..later.div_ceil(PER_BLOCK)).all(|block| {
                let positions = hasher
                    .block(self.salt, document, block as u32)
                    .positions(self.width);
                positions
                    .iter()
                    .take(later - block * PER_BLOCK)
                    .all(|&bit| self.is_set(bit))
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::positions::Secret;

    #[test]
    fn every_ordered_document_opens_at_every_depth() {
        let (hasher, width) = (Hasher::new(&Secret([1; 16])), Width::new(1001).unwrap());
        let order: Vec<_> = (0..20)
            .map(|n| (DocumentNumber(n * 7), n as u16 * 50))
            .collect();
        for depth in Depth::all() {
            let bits = Bits::union(&hasher, width, depth, Salt(9), order.iter().copied());
            assert!(
                order
                    .iter()
                    .all(|&(document, first)| bits.opens(&hasher, document, first))
            );
            // A stranger in an ordered document's group passes at depth 1, and hardly ever from depth 6.
            let strangers = (1000..1100)
                .filter(|&n| bits.opens(&hasher, DocumentNumber(n), 0))
                .count();
            assert!(if depth == Depth::ONE {
                strangers == 100
            } else {
                depth.get() < 6 || strangers == 0
            });
        }
    }

    #[test]
    fn bits_past_the_width_are_refused() {
        let make = |bytes: &[u8]| {
            Bits::from_bytes(
                Width::new(10).unwrap(),
                Encoding::Union(Depth::ONE),
                Salt(0),
                bytes.into(),
            )
        };
        assert!(make(&[0xff, 0b11]).is_ok());
        assert_eq!(make(&[0xff, 0b111]), Err(BitsError::Shape));
        assert_eq!(make(&[0xff]), Err(BitsError::Shape));
    }
}
