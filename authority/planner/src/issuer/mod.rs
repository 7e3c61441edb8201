//! Chooses the bits of a card: the encoding, the depth and the salt with the least leak.

mod contest;
mod parity;
mod sieve;
#[cfg(test)]
mod tests;
mod union;
mod width;

use std::sync::Arc;

use bitcard_common::{
    DocumentNumber,
    bits::{Bits, Depth, Encoding, Salt, Width, parity::Planes},
    positions::Hasher,
};
use serde::{Deserialize, Serialize};
pub use width::width_for;

use self::contest::Contest;
use crate::{Catalog, Orders, Worth};

/// Testing a document against parity bits costs this many tests against a union.
const PARITY_EFFORT: usize = 2;
/// How many of the most promising candidates are counted.
const FINALISTS: usize = 8;

/// What a card opens beyond its order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Leak {
    pub worth: Worth,
    /// Of the price of the unpaid catalogue, or of its documents when it has no price.
    pub share: f64,
    /// False when it was counted.
    pub estimate: bool,
}

impl Leak {
    /// Puts an amount in proportion to the catalogue less what is `paid`.
    pub fn of(catalog: &Catalog, worth: Worth, paid: Worth, estimate: bool) -> Self {
        let unpaid = catalog.total().less(paid);
        let share = if unpaid.price > 0.0 {
            worth.price / unpaid.price
        } else {
            worth.documents / unpaid.documents.max(1.0)
        };
        Self {
            worth,
            share: share.min(1.0),
            estimate,
        }
    }
}

/// Whether a customer already has a salt in this epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SaltChoice {
    /// Pick the best from this one on.
    From(Salt),
    Kept(Salt),
}

/// The bits for an order.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub bits: Bits,
    pub leak: Leak,
}

/// A depth and a salt, with the leak that group weights and fill predict for them.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    depth: Depth,
    salt: Salt,
    estimate: Worth,
    /// How many documents counting it would test.
    effort: usize,
}

/// One epoch's plan over one state of the catalogue.
#[derive(Debug)]
pub struct Issuer {
    catalog: Arc<Catalog>,
    hasher: Hasher,
    width: Width,
    plan: Vec<u16>,
    /// For each bit, its priced documents and their weight.
    groups: Orders,
    weights: Vec<Worth>,
    total_weight: Worth,
}

impl Issuer {
    /// `plan` gives each document of the catalogue a bit below `width`.
    pub fn new(catalog: Arc<Catalog>, hasher: Hasher, width: Width, plan: Vec<u16>) -> Self {
        let members = catalog
            .priced()
            .map(|document| (plan[document as usize].into(), document));
        let groups = Orders::from_pairs(width.get() as usize, members);
        let weights: Vec<Worth> = groups
            .iter()
            .map(|group| group.iter().map(|&d| catalog.weight(d)).sum())
            .collect();
        Self {
            catalog,
            hasher,
            width,
            plan,
            groups,
            total_weight: weights.iter().copied().sum(),
            weights,
        }
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// The priced documents of each bit.
    pub fn groups(&self) -> &Orders {
        &self.groups
    }

    /// The bits with the least leak for an order of distinct documents. A given `depth` means a union of that depth.
    /// Otherwise the paper's card is among the candidates, so the result is never worse.
    pub fn choose(&self, order: &[u32], depth: Option<Depth>, salt: SaltChoice) -> Choice {
        let (SaltChoice::From(first_salt) | SaltChoice::Kept(first_salt)) = salt;
        let mut contest = Contest::new(self, order);
        let unions = union::candidates(self, order, depth, salt);
        let best_union = unions
            .first()
            .map_or(contest.strangers, |candidate| candidate.estimate);
        // Parity bits for another order are unrelated to the last ones, and would be a fresh set of free documents.
        // So a kept salt allows them only where they leak nothing. Where a union will do, it is quicker to check.
        let kept = salt == SaltChoice::Kept(first_salt);
        let at_best = contest.strangers * parity::at_best(self, order);
        let try_parity =
            depth.is_none() && at_best < best_union && (!kept || at_best.documents < 3.0);
        let union_first = !try_parity || kept || best_union.documents < 0.1;
        let try_unions = |contest: &mut Contest<'_>, count| {
            for candidate in unions.iter().take(count) {
                if contest.wants(candidate.estimate, candidate.effort) {
                    contest.enter(
                        self.union(order, candidate.depth, candidate.salt),
                        candidate.estimate,
                        candidate.effort,
                    );
                }
            }
        };
        if union_first {
            try_unions(&mut contest, FINALISTS);
        }
        if try_parity && !contest.is_won() {
            let union = contest.best.clone().filter(|_| kept);
            let salts =
                |attempt: u32| Salt(first_salt.0.wrapping_add(if kept { 0 } else { attempt }));
            for (bits, passing) in parity::solutions(self, order, salts).take(FINALISTS) {
                let (estimate, effort) = (
                    contest.strangers * passing,
                    PARITY_EFFORT * self.groups.pairs(),
                );
                if !contest.wants(estimate, effort) {
                    break;
                }
                contest.enter(bits, estimate, effort);
            }
            if kept && !contest.is_won() {
                contest.best = union;
            }
        }
        if !union_first {
            try_unions(&mut contest, FINALISTS / 2);
        }
        if depth.is_none() && !contest.is_won() {
            contest.enter(self.union(order, Depth::ONE, first_salt), best_union, 0);
        }
        contest.best.unwrap_or_else(|| {
            self.assess(order, self.union(order, Depth::ONE, first_salt), best_union)
        })
    }

    /// The same bits that [`Issuer::choose`] gave for this order, with their leak in today's catalogue.
    pub fn repeat(&self, order: &[u32], encoding: Encoding, salt: Salt) -> Option<Choice> {
        let strangers = self.strangers(order);
        Some(match encoding {
            Encoding::Union(depth) => {
                let estimate = union::candidates(self, order, Some(depth), SaltChoice::Kept(salt))
                    .first()?
                    .estimate;
                self.assess(order, self.union(order, depth, salt), estimate)
            }
            Encoding::Parity(span) => {
                let bits = Bits::parity(
                    &self.hasher,
                    self.width,
                    span,
                    salt,
                    order.iter().copied().map(DocumentNumber),
                )?;
                self.assess(
                    order,
                    bits,
                    strangers * Planes::new(self.width, span).passing(),
                )
            }
        })
    }

    /// Whether the bits open a document, by the enforcers' own test.
    pub fn opens(&self, bits: &Bits, document: u32) -> bool {
        self.plan
            .get(document as usize)
            .is_some_and(|&first| bits.opens(&self.hasher, DocumentNumber(document), first))
    }

    /// What a card's order covers, and what else its bits open, as sorted numbers.
    pub fn explain(&self, order: &[u32], bits: &Bits, horizon: u32) -> (Vec<u32>, Vec<u32>) {
        let paid = self.catalog.covered(order);
        let mut passing = sieve::passing(self, bits);
        passing.retain(|&document| document < horizon);
        let mut leaked = self.catalog.covered(&passing);
        leaked.retain(|document| paid.binary_search(document).is_err());
        (paid, leaked)
    }

    fn union(&self, order: &[u32], depth: Depth, salt: Salt) -> Bits {
        let order = order
            .iter()
            .map(|&document| (DocumentNumber(document), self.plan[document as usize]));
        Bits::union(&self.hasher, self.width, depth, salt, order)
    }

    fn assess(&self, order: &[u32], bits: Bits, estimate: Worth) -> Choice {
        let effort = match bits.encoding() {
            Encoding::Union(Depth::ONE) => 0,
            Encoding::Union(_) => sieve::set_bits(&bits)
                .map(|bit| self.groups.get(bit).len())
                .sum(),
            Encoding::Parity(_) => PARITY_EFFORT * self.groups.pairs(),
        };
        Contest::new(self, order).judge(bits, estimate, effort)
    }

    /// The summed weight of the priced documents outside an order.
    fn strangers(&self, order: &[u32]) -> Worth {
        self.total_weight.less(self.weight_of(order))
    }

    fn weight_of(&self, order: &[u32]) -> Worth {
        let priced = order
            .iter()
            .filter(|&&document| self.catalog.is_priced(document));
        priced.map(|&document| self.catalog.weight(document)).sum()
    }

    fn count(&self, bits: &Bits, paid: Worth) -> Worth {
        if bits.encoding() == Encoding::Union(Depth::ONE) && self.catalog.is_flat() {
            return sieve::set_bits(bits)
                .map(|bit| self.weights[bit])
                .sum::<Worth>()
                .less(paid);
        }
        self.catalog
            .worth_covered(&sieve::passing(self, bits))
            .less(paid)
    }
}
