//! Solves banded parity equations by Gaussian elimination.
//!
//! There is one row for each bit of a plane, which can hold an equation whose first bit is that
//! one. A new equation goes to the row of its first bit. If that row is taken, the two are XORed,
//! which clears the first bit, and the rest moves on to a later row. When all equations are placed,
//! the bits are worked out from the last to the first, since each row involves only later ones.
//!
//! A document has the same band in all planes of one length. So those planes are solved at once,
//! with one wanted parity for each.

use std::ops::Range;

use super::equation::{Band, Equations};

/// The equations contradict each other, so no bits meet them all.
pub(in crate::bits) struct Contradiction;

/// Consecutive planes of one length.
pub(super) struct PlaneGroup {
    /// The numbers of the planes, which say which of a document's parities they must show.
    pub(super) planes: Range<u32>,
    /// The bit of the card at which the first of them begins.
    pub(super) first_bit: u32,
    /// How many bits each has.
    pub(super) length: u32,
}

/// The equation that fixes one bit of each plane. An empty mask leaves the bit free.
#[derive(Clone, Copy, Default)]
struct Row {
    /// Bit 0 stands for the row's own bit, and the others for those after it.
    mask: u64,
    /// Bit k is the parity wanted in the group's kth plane.
    parities: u32,
}

impl PlaneGroup {
    /// Sets these planes' bits in `bytes`, where they are clear, so that they meet all the
    /// equations.
    pub(super) fn solve(
        &self,
        bytes: &mut [u8],
        documents: impl Iterator<Item = Equations>,
    ) -> Result<(), Contradiction> {
        if self.planes.is_empty() {
            return Ok(());
        }

        let mut rows = vec![Row::default(); self.length as usize];
        let own_planes = (1 << self.planes.len()) - 1;
        for equations in documents {
            let parities = (equations.parities() >> self.planes.start) & own_planes;
            eliminate(&mut rows, equations.band(self.length), parities)?;
        }

        for plane in 0..self.planes.len() as u32 {
            self.substitute(&rows, plane, bytes);
        }
        Ok(())
    }

    /// Works out the bits of one plane of the group, from the last to the first.
    fn substitute(&self, rows: &[Row], plane: u32, bytes: &mut [u8]) {
        let plane_start = (self.first_bit + plane * self.length) as usize;
        // The bits found so far, lined up with the mask of the current row.
        let mut solved = 0_u64;
        for (offset, row) in rows.iter().enumerate().rev() {
            solved <<= 1;
            let bit = ((solved & row.mask).count_ones() ^ (row.parities >> plane)) & 1;
            solved |= u64::from(bit);

            let position = plane_start + offset;
            bytes[position / 8] |= (bit as u8) << (position % 8);
        }
    }
}

/// Reduces an equation by the rows that are taken until it finds a free one, or nothing is left of
/// it. Placing it leaves nothing either, since it is then reduced by itself.
#[inline]
fn eliminate(rows: &mut [Row], band: Band, mut parities: u32) -> Result<(), Contradiction> {
    let mut start = band.start;
    let mut mask = band.mask;
    while mask != 0 {
        let skipped = mask.trailing_zeros();
        start += skipped;
        mask >>= skipped;

        let row = &mut rows[start as usize];
        if row.mask == 0 {
            *row = Row { mask, parities };
        }
        mask ^= row.mask;
        parities ^= row.parities;
    }

    // The parity of no bits at all is even.
    if parities != 0 {
        return Err(Contradiction);
    }
    Ok(())
}
