//! Finds every document that some bits open. It is [`Bits::opens`] over a whole catalogue, in bulk.

use bitcard_common::{
    bits::{
        Bits, Encoding,
        parity::{self, Planes},
    },
    positions::PER_BLOCK,
};

use super::Issuer;

pub(super) fn set_bits(bits: &Bits) -> impl Iterator<Item = usize> {
    bits.bytes().iter().enumerate().flat_map(|(at, &byte)| {
        let remaining = std::iter::successors(Some(byte), |rest| Some(rest & rest.wrapping_sub(1)));
        remaining
            .take_while(|&rest| rest != 0)
            .map(move |rest| at * 8 + rest.trailing_zeros() as usize)
    })
}

/// The priced documents that pass every test, in no particular order.
pub(super) fn passing(issuer: &Issuer, bits: &Bits) -> Vec<u32> {
    if let Encoding::Parity(span) = bits.encoding() {
        let planes = Planes::new(issuer.width, span);
        let mut passing = issuer.groups.members().to_vec();
        issuer.hasher.retain(
            bits.salt(),
            parity::COUNTER,
            &mut passing,
            planes.sieve(bits.bytes()),
        );
        return passing;
    }
    let mut set = vec![false; issuer.width.get() as usize];
    let mut passing = Vec::new();
    for bit in set_bits(bits).take_while(|&bit| bit < issuer.groups.len()) {
        set[bit] = true;
        passing.extend_from_slice(issuer.groups.get(bit));
    }
    let later = bits.depth().get() - 1;
    for block in 0..later.div_ceil(PER_BLOCK) {
        let used = later - block * PER_BLOCK;
        let spare: [bool; PER_BLOCK] = std::array::from_fn(|at| at >= used);
        issuer
            .hasher
            .retain(bits.salt(), block as u32, &mut passing, |draw| {
                let positions = draw.positions(issuer.width).into_iter().zip(spare);
                positions.fold(true, |all, (bit, spare)| {
                    all & (set[usize::from(bit)] | spare)
                })
            });
    }
    passing
}
