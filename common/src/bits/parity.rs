//! The parity encoding: the card's bits solve one linear equation for each ordered document and plane.
//!
//! Any other document meets each equation by even chance, so a plane halves the leak for little more than one bit
//! per ordered document, where a union needs 1.44. The equations are banded, as in a ribbon filter (Dillinger and
//! Walzer, 2021), which makes them quick to solve and to test.

use std::num::NonZeroU32;

use super::{Depth, Width};
use crate::positions::HashBlock;

/// The counter of the one block that a document draws. No union reaches it.
pub const COUNTER: u32 = 1 << 31;

const BAND: u32 = u64::BITS;
/// Starts are drawn this far past each end and then clamped, so that the bits at the ends are not underused.
const OVERHANG: u32 = 16;

/// One document's equation in a plane: the bits under the mask, from the start on, must have a given parity.
#[derive(Clone, Copy)]
struct Band {
    start: u32,
    mask: u64,
}

impl Band {
    #[inline]
    fn new(draw: u128, length: u32) -> Self {
        let last = length.saturating_sub(BAND);
        let drawn =
            ((u64::from((draw >> 64) as u32) * u64::from(last + 1 + 2 * OVERHANG)) >> 32) as u32;
        Self {
            start: drawn.saturating_sub(OVERHANG).min(last),
            mask: draw as u64 & u64::MAX >> (BAND - length.min(BAND)),
        }
    }

    #[inline]
    fn parity(self, bytes: &[u8], plane_start: u32) -> u32 {
        let at = plane_start + self.start;
        let rest = bytes.get(at as usize / 8..).unwrap_or_default();
        let window = rest.first_chunk().map_or_else(
            || {
                rest.iter()
                    .rev()
                    .fold(0, |window, &byte| window << 8 | u128::from(byte))
            },
            |&chunk| u128::from_le_bytes(chunk),
        );
        ((window >> (at % 8)) as u64 & self.mask).count_ones() & 1
    }
}

/// How a card's bits are cut: whole planes of `span` bits, and a short one of what is left.
#[derive(Clone, Copy, Debug)]
pub struct Planes {
    span: u32,
    whole: u32,
    short: u32,
}

impl Planes {
    #[inline]
    pub fn new(width: Width, span: NonZeroU32) -> Self {
        let most = u32::from(Depth::MAX);
        let whole = (width.get() / span).min(most);
        Self {
            span: span.get(),
            whole,
            short: if whole < most { width.get() % span } else { 0 },
        }
    }

    pub(super) fn count(self) -> u32 {
        self.whole + u32::from(self.short > 0)
    }

    /// The chance that a document outside the order passes.
    pub fn passing(self) -> f64 {
        0.5_f64.powi(self.whole as i32) * (1.0 - 0.5 * f64::from(self.short) / f64::from(self.span))
    }

    /// The short plane tests only as large a share of documents as it has room for.
    #[inline]
    fn reaches_short(self, draw: u128) -> bool {
        (draw >> 112) as u64 * u64::from(self.span) < u64::from(self.short) << 16
    }

    /// Whether the document that drew this block meets all its equations.
    #[inline]
    pub fn passes(self, bytes: &[u8], draw: &HashBlock) -> bool {
        let draw = draw.value();
        let (band, wanted) = (Band::new(draw, self.span), wanted(draw));
        let misses = |plane: u32| band.parity(bytes, plane * self.span) ^ wanted >> plane & 1;
        // Planes are tested three at a time: a branch on each would be mispredicted half of the time.
        let mut plane = 0;
        while plane < self.whole {
            let last = self.whole - 1;
            if misses(plane) | misses((plane + 1).min(last)) | misses((plane + 2).min(last)) != 0 {
                return false;
            }
            plane += 3;
        }
        self.passes_short(bytes, draw)
    }

    /// [`Planes::passes`] for many documents. Tables give the parities of all whole planes at once, for each byte of a mask.
    pub fn sieve(self, bytes: &[u8]) -> impl Fn(&HashBlock) -> bool {
        let bit = |at: u32| {
            bytes
                .get(at as usize / 8)
                .map_or(0, |byte| u16::from(byte >> (at % 8) & 1))
        };
        let table = |byte: u32| {
            let mut table = [0; 256];
            for (low, at) in (byte * 8..self.span).take(8).enumerate() {
                let column = (0..self.whole).fold(0, |column, plane| {
                    column | bit(plane * self.span + at) << plane
                });
                (0..1 << low).for_each(|rest| table[1 << low | rest] = table[rest] ^ column);
            }
            table
        };
        let tables: Vec<[u16; 256]> = (0..self.span.saturating_sub(BAND) / 8 + 9)
            .map(table)
            .collect();
        move |draw| {
            let band = Band::new(draw.value(), self.span);
            let mask = (u128::from(band.mask) << (band.start % 8)).to_le_bytes();
            let tables = tables[band.start as usize / 8..][..9].iter().zip(mask);
            let parities = tables.fold(0, |parities, (table, byte)| {
                parities ^ table[usize::from(byte)]
            });
            (u32::from(parities) ^ wanted(draw.value())) & ((1 << self.whole) - 1) == 0
                && self.passes_short(bytes, draw.value())
        }
    }

    #[inline]
    fn passes_short(self, bytes: &[u8], draw: u128) -> bool {
        !self.reaches_short(draw)
            || Band::new(draw, self.short).parity(bytes, self.whole * self.span)
                == wanted(draw) >> self.whole & 1
    }

    /// Sets clear `bytes` so that all these documents pass. False when their equations contradict each other.
    pub(super) fn solve(self, bytes: &mut [u8], draws: &[HashBlock]) -> bool {
        let draws = draws.iter().map(HashBlock::value);
        let short = draws.clone().filter(|&draw| self.reaches_short(draw));
        solve(
            bytes,
            self.whole * self.span,
            self.short,
            self.whole..self.count(),
            short,
        ) && solve(bytes, 0, self.span, 0..self.whole, draws)
    }
}

/// Bit k is the parity that plane k must show.
#[inline]
fn wanted(draw: u128) -> u32 {
    u32::from((draw >> 96) as u16)
}

/// Gaussian elimination, for several planes of one length at once: they share their masks.
fn solve(
    bytes: &mut [u8],
    first_bit: u32,
    length: u32,
    planes: std::ops::Range<u32>,
    draws: impl Iterator<Item = u128>,
) -> bool {
    if planes.is_empty() {
        return true;
    }
    let mut rows = vec![(0_u64, 0_u32); length as usize];
    for draw in draws {
        let Band {
            mut start,
            mut mask,
        } = Band::new(draw, length);
        let mut parities = wanted(draw) >> planes.start & ((1 << planes.len()) - 1);
        while mask != 0 {
            start += mask.trailing_zeros();
            mask >>= mask.trailing_zeros();
            let row = &mut rows[start as usize];
            if row.0 == 0 {
                *row = (mask, parities);
            }
            (mask, parities) = (mask ^ row.0, parities ^ row.1);
        }
        if parities != 0 {
            return false;
        }
    }
    for plane in 0..planes.len() as u32 {
        let mut solved = 0_u64;
        for (at, &(mask, parities)) in rows.iter().enumerate().rev() {
            solved <<= 1;
            let bit = ((solved & mask).count_ones() ^ parities >> plane) & 1;
            solved |= u64::from(bit);
            let at = (first_bit + plane * length) as usize + at;
            bytes[at / 8] |= (bit as u8) << (at % 8);
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        DocumentNumber,
        bits::{Bits, Salt},
        positions::{Hasher, Secret},
    };

    #[test]
    fn an_order_always_passes_and_strangers_pass_as_often_as_predicted() {
        let hasher = Hasher::new(&Secret([2; 16]));
        for (bits, size, span) in [
            (64, 9, 11),
            (61, 70, 80),
            (1024, 200, 210),
            (4099, 900, 950),
            (256, 3, 5),
            (1, 1, 1),
        ] {
            let (width, span) = (Width::new(bits).unwrap(), NonZeroU32::new(span).unwrap());
            let order = || (0..size).map(DocumentNumber);
            let card = (0..100)
                .find_map(|salt| Bits::parity(&hasher, width, span, Salt(salt), order()))
                .unwrap();
            assert!(order().all(|document| card.opens(&hasher, document, 0)));
            let strangers = (size..size + 200_000)
                .filter(|&n| card.opens(&hasher, DocumentNumber(n), 0))
                .count();
            let (sieve, draw) = (Planes::new(width, span).sieve(card.bytes()), |n| {
                hasher.block(card.salt(), DocumentNumber(n), COUNTER)
            });
            assert!(
                (0..50_000).all(|n| sieve(&draw(n)) == card.opens(&hasher, DocumentNumber(n), 0))
            );
            let expected = 200_000.0 * Planes::new(width, span).passing();
            assert!(
                (strangers as f64 - expected).abs() < 5.0 * expected.sqrt(),
                "{bits}: {strangers}, {expected}"
            );
        }
    }

    #[test]
    fn too_many_documents_for_the_span_give_no_card() {
        let (hasher, span) = (Hasher::new(&Secret([2; 16])), NonZeroU32::new(50).unwrap());
        assert_eq!(
            Bits::parity(
                &hasher,
                Width::new(256).unwrap(),
                span,
                Salt(0),
                (0..80).map(DocumentNumber)
            ),
            None
        );
    }
}
