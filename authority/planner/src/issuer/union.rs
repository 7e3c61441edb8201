//! Predicts the leak of each depth and salt from group weights and fill, without visiting the catalogue.

use bitcard_common::{
    DocumentNumber,
    bits::{Depth, Salt},
    positions::{HashBlock, PER_BLOCK},
};

use super::{Candidate, Issuer, SaltChoice};
use crate::Worth;

const MAX_SALTS: usize = 64;
/// How many positions one card may draw while salts are compared.
const POSITION_BUDGET: usize = 16_000;

/// The bits set so far, with what their groups hold.
#[derive(Clone)]
struct Fill {
    set: Vec<bool>,
    bits: usize,
    weight: Worth,
    documents: usize,
}

impl Fill {
    #[inline]
    fn add(&mut self, issuer: &Issuer, bit: u16) {
        let bit = usize::from(bit);
        if !std::mem::replace(&mut self.set[bit], true) {
            self.bits += 1;
            self.weight += issuer.weights[bit];
            self.documents += issuer.groups.get(bit).len();
        }
    }
}

/// Every depth worth trying for each salt, or the wanted depth alone. The most promising come first.
pub(super) fn candidates(
    issuer: &Issuer,
    order: &[u32],
    wanted: Option<Depth>,
    salts: SaltChoice,
) -> Vec<Candidate> {
    let width = issuer.width.get() as usize;
    let mut first = Fill {
        set: vec![false; width],
        bits: 0,
        weight: Worth::default(),
        documents: 0,
    };
    order
        .iter()
        .for_each(|&document| first.add(issuer, issuer.plan[document as usize]));
    let own = issuer.weight_of(order);

    // Past m / (order size) the card only fills up.
    let deepest = wanted.map_or(
        (width / order.len().max(1) + 1).min(Depth::MAX.get()),
        Depth::get,
    );
    let (first_salt, salts) = match salts {
        SaltChoice::Kept(salt) => (salt, 1),
        SaltChoice::From(salt) => (
            salt,
            (POSITION_BUDGET / (order.len() * deepest).max(1)).clamp(2, MAX_SALTS),
        ),
    };
    let mut candidates = Vec::new();
    if wanted.is_none_or(|depth| depth == Depth::ONE) {
        let effort = if issuer.catalog.is_flat() {
            0
        } else {
            first.documents
        };
        candidates.push(Candidate {
            depth: Depth::ONE,
            salt: first_salt,
            estimate: first.weight.less(own),
            effort,
        });
    }
    let mut draws = vec![HashBlock::default(); order.len()];
    for salt in (0..salts as u32).map(|offset| Salt(first_salt.0.wrapping_add(offset))) {
        let mut fill = first.clone();
        for (later, depth) in Depth::all().take(deepest).skip(1).enumerate() {
            if later % PER_BLOCK == 0 {
                let draw = |&document| {
                    issuer
                        .hasher
                        .block(salt, DocumentNumber(document), (later / PER_BLOCK) as u32)
                };
                draws
                    .iter_mut()
                    .zip(order)
                    .for_each(|(slot, document)| *slot = draw(document));
            }
            draws
                .iter()
                .for_each(|draw| fill.add(issuer, draw.positions(issuer.width)[later % PER_BLOCK]));
            if wanted.is_none_or(|wanted| wanted == depth) {
                let passing = (fill.bits as f64 / width as f64).powi(later as i32 + 1);
                let estimate = fill.weight.less(own) * passing;
                candidates.push(Candidate {
                    depth,
                    salt,
                    estimate,
                    effort: fill.documents,
                });
            }
        }
        // A card that will almost surely leak nothing needs no better salt, only a few others to fall back on.
        if salt.0.wrapping_sub(first_salt.0) >= 2
            && candidates
                .iter()
                .any(|found| found.estimate.documents < 0.01)
        {
            break;
        }
    }
    candidates.sort_by(|a, b| {
        a.estimate
            .partial_cmp(&b.estimate)
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    candidates
}
