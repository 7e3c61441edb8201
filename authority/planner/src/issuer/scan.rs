//! Finds every document that some bits open. It is [`Bits::opens`] over a whole catalogue, in bulk.

use std::{array, iter, num::NonZeroU32};

use bitcard_common::{
    bits::{
        Bits, Encoding,
        parity::{self, Planes},
    },
    positions::POSITIONS_PER_BLOCK,
};

use super::index::PlanIndex;

/// Returns the numbers of the bits that are set, in rising order.
pub(super) fn set_bits(bits: &Bits) -> impl Iterator<Item = usize> {
    let bytes = bits.bytes().iter().enumerate();
    bytes.flat_map(|(offset, &byte)| set_bits_of_byte(byte).map(move |bit| offset * 8 + bit))
}

fn set_bits_of_byte(byte: u8) -> impl Iterator<Item = usize> {
    // Each step clears the lowest bit that is set.
    iter::successors(Some(byte), |rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}

/// Returns the priced documents that pass every test of the bits, in no particular order.
pub(super) fn passing_documents(index: &PlanIndex, bits: &Bits) -> Vec<u32> {
    match bits.encoding() {
        Encoding::Union(_) => passing_union(index, bits),
        Encoding::Parity(span) => passing_parity(index, bits, span),
    }
}

/// Tests every priced document, since parity bits do not use the plan.
fn passing_parity(index: &PlanIndex, bits: &Bits, span: NonZeroU32) -> Vec<u32> {
    let passes = Planes::new(index.width, span).sieve(bits.bytes());
    let mut passing = index.groups.members().to_vec();
    index
        .hasher
        .retain(bits.salt(), parity::COUNTER, &mut passing, passes);
    passing
}

/// Starts from the groups whose bits are set, and thins them out one block of the hash at a time.
fn passing_union(index: &PlanIndex, bits: &Bits) -> Vec<u32> {
    let mut is_set = vec![false; index.width.get() as usize];
    let mut passing = Vec::new();
    for bit in set_bits(bits).take_while(|&bit| bit < index.groups.len()) {
        is_set[bit] = true;
        passing.extend_from_slice(index.groups.get(bit));
    }

    let hashed_positions = bits.depth().get() - 1;
    for counter in 0..hashed_positions.div_ceil(POSITIONS_PER_BLOCK) {
        // The last block may hold more positions than the depth uses.
        let positions_left = hashed_positions - counter * POSITIONS_PER_BLOCK;
        let is_unused: [bool; POSITIONS_PER_BLOCK] = array::from_fn(|slot| slot >= positions_left);
        index
            .hasher
            .retain(bits.salt(), counter as u32, &mut passing, |block| {
                // `&` and `|` do not branch, where `&&` and `||` would often be mispredicted.
                let mut passes = true;
                for (bit, unused) in block.positions(index.width).into_iter().zip(is_unused) {
                    passes &= is_set[usize::from(bit)] | unused;
                }
                passes
            });
    }
    passing
}
