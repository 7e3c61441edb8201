//! The parity encoding: the card's bits solve one linear equation for each ordered document and
//! plane.
//!
//! The bits are cut into planes. A document's hash picks some bits of each plane, and says whether
//! an odd or an even number of them must be set. Any document outside the order meets each equation
//! by even chance, so a plane halves the leak for little more than one bit per ordered document,
//! where a union needs 1.44. The equations are banded, as in a ribbon filter (Dillinger and Walzer,
//! 2021), which makes them quick to solve and to test. `docs/card-format.md` has the formulas.

mod equation;
mod solver;

use std::num::NonZeroU32;

use self::{
    equation::{BAND_BITS, Band, Equations},
    solver::{Contradiction, PlaneGroup},
};
use crate::{
    parameters::{Depth, Width},
    positions::HashBlock,
};

/// The counter of the one hash block that gives a document its equations. No union reaches it.
pub const COUNTER: u32 = 1 << 31;

/// How many bytes a band can touch, since it need not start with a byte.
const BAND_BYTES: usize = 9;

/// For one byte of a plane, maps each value of a mask to the parities of the bits under it. Bit k
/// of an entry is the parity in whole plane k.
type ParityTable = [u16; 256];

/// How a card's bits are cut: whole planes of `span` bits, and a short one of what is left.
#[derive(Clone, Copy, Debug)]
pub struct Planes {
    span: u32,
    /// How many whole planes there are.
    whole_planes: u32,
    /// How many bits the short plane has. It is 0 when there is none.
    short_length: u32,
}

impl Planes {
    /// Cuts a card into at most [`Depth::MAX`] planes. Any bits after those are unused.
    #[inline]
    pub fn new(width: Width, span: NonZeroU32) -> Self {
        let max_planes = u32::from(Depth::MAX);
        let whole_planes = (width.get() / span).min(max_planes);
        let short_length = if whole_planes < max_planes {
            width.get() % span
        } else {
            0
        };

        Self {
            span: span.get(),
            whole_planes,
            short_length,
        }
    }

    /// Counts the planes, the short one included.
    pub(super) fn count(self) -> u32 {
        if self.short_length > 0 {
            self.whole_planes + 1
        } else {
            self.whole_planes
        }
    }

    /// Returns the chance that a document outside the order passes.
    pub fn pass_rate(self) -> f64 {
        let passes_whole = 0.5_f64.powi(self.whole_planes as i32);
        let fails_short = 0.5 * f64::from(self.short_length) / f64::from(self.span);
        passes_whole * (1.0 - fails_short)
    }

    /// Tells whether the document with this hash block meets all its equations.
    #[inline]
    pub fn passes(self, bytes: &[u8], block: &HashBlock) -> bool {
        let equations = Equations::new(block);
        let band = equations.band(self.span);
        let wanted = equations.parities();

        // Planes are tested three at a time: a branch on each would be mispredicted half of the
        // time. Where fewer than three are left, the last is tested again.
        let mut plane = 0;
        while plane < self.whole_planes {
            let last = self.whole_planes - 1;
            let misses = self.miss(bytes, band, wanted, plane)
                | self.miss(bytes, band, wanted, (plane + 1).min(last))
                | self.miss(bytes, band, wanted, (plane + 2).min(last));
            if misses != 0 {
                return false;
            }
            plane += 3;
        }

        self.passes_short(bytes, equations)
    }

    /// Returns 0 if the band has the wanted parity in this plane, and 1 if not.
    #[inline]
    fn miss(self, bytes: &[u8], band: Band, wanted: u32, plane: u32) -> u32 {
        band.parity(bytes, plane * self.span) ^ ((wanted >> plane) & 1)
    }

    /// Tells whether the short plane tests this document. It tests only as large a share of
    /// documents as it has room for.
    #[inline]
    fn short_plane_tests(self, equations: Equations) -> bool {
        equations.is_in_share(self.short_length, self.span)
    }

    #[inline]
    fn passes_short(self, bytes: &[u8], equations: Equations) -> bool {
        if !self.short_plane_tests(equations) {
            return true;
        }
        let band = equations.band(self.short_length);
        self.miss(bytes, band, equations.parities(), self.whole_planes) == 0
    }

    /// Returns a test that agrees with [`Planes::passes`], and is quicker for many documents.
    /// Tables give the parities of all whole planes at once, for each byte of a mask.
    pub fn sieve(self, bytes: &[u8]) -> impl Fn(&HashBlock) -> bool {
        let last_start = self.span.saturating_sub(BAND_BITS);
        let tables: Vec<ParityTable> = (0..last_start / 8 + BAND_BYTES as u32)
            .map(|byte| self.parity_table(bytes, byte))
            .collect();

        move |block| {
            let equations = Equations::new(block);
            let found = look_up_parities(&tables, equations.band(self.span));
            let misses = (found ^ equations.parities()) & ((1 << self.whole_planes) - 1);
            misses == 0 && self.passes_short(bytes, equations)
        }
    }

    /// Makes the table for one byte of the whole planes. Each bit of the byte doubles the filled
    /// part: a mask with that bit has the parities of the same mask without it, flipped in the
    /// planes where the card has the bit set.
    fn parity_table(self, bytes: &[u8], byte: u32) -> ParityTable {
        let mut table = [0; 256];
        for (bit, offset) in (byte * 8..self.span).take(8).enumerate() {
            let column = self.column(bytes, offset);
            for lower_bits in 0..1 << bit {
                table[(1 << bit) | lower_bits] = table[lower_bits] ^ column;
            }
        }
        table
    }

    /// Gathers the bit at this offset of each whole plane. That of plane k becomes bit k.
    fn column(self, bytes: &[u8], offset: u32) -> u16 {
        let mut column = 0;
        for plane in 0..self.whole_planes {
            let position = plane * self.span + offset;
            if let Some(byte) = bytes.get(position as usize / 8) {
                column |= u16::from((byte >> (position % 8)) & 1) << plane;
            }
        }
        column
    }

    /// Sets bits in `bytes`, which must be clear, so that the documents with these hash blocks all
    /// pass.
    pub(super) fn solve(self, bytes: &mut [u8], blocks: &[HashBlock]) -> Result<(), Contradiction> {
        let documents = blocks.iter().map(Equations::new);

        let short = PlaneGroup {
            planes: self.whole_planes..self.count(),
            first_bit: self.whole_planes * self.span,
            length: self.short_length,
        };
        let tested = documents
            .clone()
            .filter(|&equations| self.short_plane_tests(equations));
        short.solve(bytes, tested)?;

        let whole = PlaneGroup {
            planes: 0..self.whole_planes,
            first_bit: 0,
            length: self.span,
        };
        whole.solve(bytes, documents)
    }
}

/// Returns a band's parity in each whole plane. That in plane k is bit k.
#[inline]
fn look_up_parities(tables: &[ParityTable], band: Band) -> u32 {
    let mask_bytes = (u128::from(band.mask) << (band.start % 8)).to_le_bytes();
    let tables = &tables[band.start as usize / 8..][..BAND_BYTES];

    let mut parities = 0;
    for (table, mask) in tables.iter().zip(mask_bytes) {
        parities ^= table[usize::from(mask)];
    }
    u32::from(parities)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        DocumentNumber,
        bits::{Bits, Salt},
        positions::{Hasher, Secret},
    };

    /// Makes a card for the first `order_size` documents, and tests it with those and with others.
    fn check_card(bits: u32, order_size: u32, span: u32) {
        let hasher = Hasher::new(&Secret([2; 16]));
        let width = Width::new(bits).unwrap();
        let span = NonZeroU32::new(span).unwrap();
        let planes = Planes::new(width, span);
        let order = (0..order_size).map(DocumentNumber);
        let card = (0..100)
            .find_map(|salt| Bits::parity(&hasher, width, span, Salt(salt), order.clone()))
            .unwrap();

        for document in order {
            assert!(card.opens(&hasher, document, 0));
        }

        let sieve = planes.sieve(card.bytes());
        for document in (0..50_000).map(DocumentNumber) {
            let block = hasher.block(card.salt(), document, COUNTER);
            assert_eq!(sieve(&block), card.opens(&hasher, document, 0));
        }

        let leaked = (order_size..order_size + 200_000)
            .filter(|&n| card.opens(&hasher, DocumentNumber(n), 0))
            .count();
        let expected = 200_000.0 * planes.pass_rate();
        assert!(
            (leaked as f64 - expected).abs() < 5.0 * expected.sqrt(),
            "{bits}: {leaked}, {expected}"
        );
    }

    #[test]
    fn an_order_always_passes_and_other_documents_pass_as_often_as_predicted() {
        for (bits, order_size, span) in [
            (64, 9, 11),
            (61, 70, 80),
            (1024, 200, 210),
            (4099, 900, 950),
            (256, 3, 5),
            (1, 1, 1),
        ] {
            check_card(bits, order_size, span);
        }
    }

    #[test]
    fn too_many_documents_for_the_span_give_no_card() {
        let hasher = Hasher::new(&Secret([2; 16]));
        let width = Width::new(256).unwrap();
        let span = NonZeroU32::new(50).unwrap();
        let order = (0..80).map(DocumentNumber);

        assert_eq!(Bits::parity(&hasher, width, span, Salt(0), order), None);
    }
}
