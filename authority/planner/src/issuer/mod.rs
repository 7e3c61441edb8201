//! Chooses the bits of a card: the encoding, the depth and the salt with the least leak.
//!
//! Many different sets of m bits open a given order. They differ in which other documents happen
//! to pass their test as well, and those documents are the leak. There are two encodings:
//!
//! - A *union* sets a few bits for each ordered document, and opens any document whose bits are all
//!   set. A document's first bit is its bit in the plan, and the others come from a keyed hash. The
//!   *depth* is how many bits a document has; the paper's card is the union of depth 1. A deeper
//!   union gives an unpaid document more tests to fail, but it also fills the card, which makes
//!   each test easier to pass.
//! - *Parity* bits solve a system of equations that come from the ordered documents' hashes. They
//!   make better use of the width than a union does, but the system does not always have a
//!   solution.
//!
//! The hash also takes a *salt*, so each salt lets other documents through, and some salts are
//! luckier than others.
//!
//! Counting a candidate's leak means testing much of the catalogue, which is too slow to do for
//! every depth and salt. So [`Issuer::choose`] first predicts the leak of each union from how full
//! it makes the card ([`union`]). From the best prediction it decides whether parity bits
//! ([`parity`]) are worth solving for, and which encoding to try first ([`search`]). It then builds
//! the few most promising candidates, counts what each really opens ([`scan`]) for as long as a
//! budget lasts ([`meter`]), and keeps the best ([`selection`]). A candidate that is counted to
//! leak nothing ends the search. Otherwise the paper's card is tried last, so the result is never
//! worse than that.

mod choice;
mod index;
mod meter;
mod parity;
mod scan;
mod search;
mod selection;
#[cfg(test)]
mod tests;
mod union;
mod width;

use std::sync::Arc;

use bitcard_common::{
    DocumentNumber,
    bits::{Bits, Depth, Encoding, Salt, Width},
    positions::Hasher,
};

pub use self::{
    choice::{Choice, Leak, OpenedDocuments, SaltChoice},
    width::width_for,
};
use self::{index::PlanIndex, meter::LeakMeter};
use crate::{Catalog, SortedLists};

/// Makes and explains the bits of cards, for one epoch's plan over one state of the catalogue.
#[derive(Debug)]
pub struct Issuer {
    index: PlanIndex,
}

impl Issuer {
    /// Makes the issuer of an epoch. `plan` gives each document of the catalogue a bit below
    /// `width`.
    pub fn new(catalog: Arc<Catalog>, hasher: Hasher, width: Width, plan: Vec<u16>) -> Self {
        Self {
            index: PlanIndex::new(catalog, hasher, width, plan),
        }
    }

    pub fn catalog(&self) -> &Catalog {
        &self.index.catalog
    }

    /// Lists the priced documents of each bit.
    pub fn groups(&self) -> &SortedLists {
        &self.index.groups
    }

    /// Chooses the bits with the least leak for an order of distinct documents.
    ///
    /// A given `depth` means a union of that depth. Otherwise the paper's card is among the
    /// candidates, so the result is never worse than it.
    pub fn choose(&self, order: &[u32], depth: Option<Depth>, salt: SaltChoice) -> Choice {
        search::choose(&self.index, order, depth, salt)
    }

    /// Makes the same bits that [`Issuer::choose`] gave for this order, with their leak in today's
    /// catalogue. Returns `None` when the order has no bits with this encoding and salt.
    pub fn repeat(&self, order: &[u32], encoding: Encoding, salt: Salt) -> Option<Choice> {
        let index = &self.index;
        let (bits, estimate) = match encoding {
            Encoding::Union(depth) => {
                let candidates =
                    union::candidates(index, order, Some(depth), SaltChoice::Kept(salt));
                let estimate = candidates.first()?.prediction.leak;
                (index.union_bits(order, depth, salt), estimate)
            }
            Encoding::Parity(span) => {
                let solution = parity::solve(index, order, span, salt)?;
                let estimate = index.weight_outside(order) * solution.pass_rate;
                (solution.bits, estimate)
            }
        };
        Some(LeakMeter::measure_once(index, order, bits, estimate))
    }

    /// Tells whether the bits open a document, by the enforcers' own test.
    pub fn opens(&self, bits: &Bits, document: u32) -> bool {
        let Some(&planned_bit) = self.index.plan.get(document as usize) else {
            return false;
        };
        bits.opens(&self.index.hasher, DocumentNumber(document), planned_bit)
    }

    /// Returns what a card's order covers, and what else its bits open.
    /// The bits open no document that is numbered `horizon` or higher, except through a prefix.
    pub fn explain(&self, order: &[u32], bits: &Bits, horizon: u32) -> OpenedDocuments {
        let paid = self.catalog().covered(order);

        let mut passing = scan::passing_documents(&self.index, bits);
        passing.retain(|&document| document < horizon);
        let mut leaked = self.catalog().covered(&passing);
        leaked.retain(|document| paid.binary_search(document).is_err());

        OpenedDocuments { paid, leaked }
    }
}
