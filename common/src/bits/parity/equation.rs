//! A document's equation in a plane, and how it is read from the document's hash.
//!
//! The 128 bits of the hash are used as follows, from the least significant: 64 are the mask, 32
//! choose where the band starts, 16 are the parities that the planes must show, and 16 decide
//! whether the short plane tests the document at all.

use crate::positions::HashBlock;

/// How many neighbouring bits of a plane one equation can involve.
pub(super) const BAND_BITS: u32 = u64::BITS;

/// Starts are drawn this far past each end and then clamped, so that the bits at the ends are not
/// underused.
const OVERHANG: u32 = 16;

/// All that one document demands of a card's planes.
#[derive(Clone, Copy)]
pub(super) struct Equations(u128);

impl Equations {
    #[inline]
    pub(super) fn new(block: &HashBlock) -> Self {
        Self(block.value())
    }

    /// Returns the bits that the document's equation involves in any plane of this length.
    #[inline]
    pub(super) fn band(self, plane_length: u32) -> Band {
        let last_start = plane_length.saturating_sub(BAND_BITS);
        let choices = last_start + 1 + 2 * OVERHANG;
        let random = (self.0 >> 64) as u32;
        let choice = ((u64::from(random) * u64::from(choices)) >> 32) as u32;

        let within_plane = u64::MAX >> (BAND_BITS - plane_length.min(BAND_BITS));
        Band {
            start: choice.saturating_sub(OVERHANG).min(last_start),
            mask: self.0 as u64 & within_plane,
        }
    }

    /// Returns the wanted parities: bit k is the one that plane k must show.
    #[inline]
    pub(super) fn parities(self) -> u32 {
        u32::from((self.0 >> 96) as u16)
    }

    /// Tells whether the document is among an evenly drawn share, `part / total`, of all documents.
    #[inline]
    pub(super) fn is_in_share(self, part: u32, total: u32) -> bool {
        let random = (self.0 >> 112) as u64;
        random * u64::from(total) < (u64::from(part) << 16)
    }
}

/// The bits of a plane whose parity an equation fixes: those under the mask, from the start on.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub(super) start: u32,
    pub(super) mask: u64,
}

impl Band {
    /// Returns the band's parity, 0 or 1, in the plane that begins at this bit of the card.
    #[inline]
    pub(super) fn parity(self, bytes: &[u8], plane_start: u32) -> u32 {
        let first_bit = plane_start + self.start;
        let window = read_window(bytes, first_bit as usize / 8);
        let band = (window >> (first_bit % 8)) as u64;
        (band & self.mask).count_ones() & 1
    }
}

/// Reads 16 bytes as one little-endian number. Those past the end count as zero.
#[inline]
fn read_window(bytes: &[u8], start: usize) -> u128 {
    let rest = bytes.get(start..).unwrap_or_default();
    if let Some(&chunk) = rest.first_chunk() {
        return u128::from_le_bytes(chunk);
    }

    let mut window = 0;
    for &byte in rest.iter().rev() {
        window = (window << 8) | u128::from(byte);
    }
    window
}
