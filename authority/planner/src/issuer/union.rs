//! Predicts the leak of a union at each depth and salt, without visiting the catalogue.
//!
//! A document can pass only if its bit in the plan is set, and the weight of each bit's group is
//! known. Each of its other positions is as good as random, and so is set with a chance equal to
//! the share of the card that is full. The prediction is thus the unpaid weight of the groups whose
//! bits are set, times that share to the power of depth − 1.

use std::cmp::Ordering;

use bitcard_common::{
    DocumentNumber,
    bits::{Depth, Salt},
    positions::{HashBlock, POSITIONS_PER_BLOCK},
};

use super::{choice::SaltChoice, index::PlanIndex, meter::Prediction};
use crate::Worth;

/// How many positions one card may draw while salts are compared, unless that leaves fewer than
/// `MIN_SALTS`.
const POSITION_BUDGET: usize = 16_000;
const MIN_SALTS: usize = 2;
const MAX_SALTS: usize = 64;
/// A card that is predicted to leak fewer documents than this will almost surely leak none.
const NEGLIGIBLE_LEAK: f64 = 0.01;
/// How many salts after the first are tried even when a negligible leak has been found.
const FALLBACK_SALTS: u32 = 2;

/// A union that could be built, with the leak that is predicted for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct UnionCandidate {
    pub(super) depth: Depth,
    pub(super) salt: Salt,
    pub(super) prediction: Prediction,
}

/// Predicts every depth worth trying, or the fixed depth alone, for each salt that is allowed and
/// affordable. The most promising candidates come first.
pub(super) fn candidates(
    index: &PlanIndex,
    order: &[u32],
    fixed_depth: Option<Depth>,
    salts: SaltChoice,
) -> Vec<UnionCandidate> {
    let mut predictor = UnionPredictor::new(index, order, fixed_depth);
    predictor.predict_depth_one(salts.first());

    for attempt in 0..predictor.salt_count(salts) {
        predictor.predict_deeper(salts.for_attempt(attempt));
        // A card that will almost surely leak nothing needs no better salt, only a few others to
        // fall back on.
        if attempt >= FALLBACK_SALTS && predictor.has_negligible_leak() {
            break;
        }
    }

    let mut candidates = predictor.candidates;
    candidates.sort_by(|a, b| {
        let ordering = a.prediction.leak.partial_cmp(&b.prediction.leak);
        ordering.unwrap_or(Ordering::Equal)
    });
    candidates
}

/// Collects the candidates for one order.
struct UnionPredictor<'a> {
    index: &'a PlanIndex,
    order: &'a [u32],
    order_weight: Worth,
    fixed_depth: Option<Depth>,
    max_depth: usize,
    /// The card at depth 1, from which each salt starts.
    planned_fill: CardFill,
    /// Room for one block of the hash for each ordered document.
    blocks: Vec<HashBlock>,
    candidates: Vec<UnionCandidate>,
}

impl<'a> UnionPredictor<'a> {
    fn new(index: &'a PlanIndex, order: &'a [u32], fixed_depth: Option<Depth>) -> Self {
        let width = index.width.get() as usize;
        let max_depth = match fixed_depth {
            Some(depth) => depth.get(),
            // Past a depth of m / (order size) the card only fills up.
            None => (width / order.len().max(1) + 1).min(Depth::MAX.get()),
        };

        let mut planned_fill = CardFill::empty(width);
        for &document in order {
            planned_fill.set(index, index.plan[document as usize]);
        }

        Self {
            index,
            order,
            order_weight: index.weight_inside(order),
            fixed_depth,
            max_depth,
            planned_fill,
            blocks: vec![HashBlock::default(); order.len()],
            candidates: Vec::new(),
        }
    }

    /// Returns how many salts may be compared.
    fn salt_count(&self, salts: SaltChoice) -> u32 {
        if salts.is_kept() {
            return 1;
        }
        let positions_per_salt = (self.order.len() * self.max_depth).max(1);
        (POSITION_BUDGET / positions_per_salt).clamp(MIN_SALTS, MAX_SALTS) as u32
    }

    fn allows(&self, depth: Depth) -> bool {
        self.fixed_depth.is_none_or(|fixed| fixed == depth)
    }

    fn has_negligible_leak(&self) -> bool {
        self.candidates
            .iter()
            .any(|candidate| candidate.prediction.leak.documents < NEGLIGIBLE_LEAK)
    }

    /// Adds the paper's card, whose bits are the same for every salt.
    fn predict_depth_one(&mut self, salt: Salt) {
        if !self.allows(Depth::ONE) {
            return;
        }

        // Without prefixes its leak is a sum of group weights, and no document is visited.
        let count_cost = if self.index.catalog.is_flat() {
            0
        } else {
            self.planned_fill.documents
        };
        let leak = self.planned_fill.weight.less(self.order_weight);
        self.candidates.push(UnionCandidate {
            depth: Depth::ONE,
            salt,
            prediction: Prediction { leak, count_cost },
        });
    }

    /// Adds the unions of depth 2 and more for one salt. Each depth sets one more position of every
    /// ordered document than the depth before.
    fn predict_deeper(&mut self, salt: Salt) {
        let index = self.index;
        let mut fill = self.planned_fill.clone();

        let depths = Depth::all().take(self.max_depth).skip(1);
        for (hashed_position, depth) in depths.enumerate() {
            let slot = hashed_position % POSITIONS_PER_BLOCK;
            if slot == 0 {
                self.hash_order(salt, (hashed_position / POSITIONS_PER_BLOCK) as u32);
            }
            for block in &self.blocks {
                fill.set(index, block.positions(index.width)[slot]);
            }

            if self.allows(depth) {
                self.candidates.push(UnionCandidate {
                    depth,
                    salt,
                    prediction: fill.predict(depth, self.order_weight),
                });
            }
        }
    }

    /// Fills `blocks` with each ordered document's block of this number.
    fn hash_order(&mut self, salt: Salt, counter: u32) {
        let hasher = &self.index.hasher;
        for (block, &document) in self.blocks.iter_mut().zip(self.order) {
            *block = hasher.block(salt, DocumentNumber(document), counter);
        }
    }
}

/// The bits that are set so far, with totals over their groups.
#[derive(Clone)]
struct CardFill {
    is_set: Vec<bool>,
    set_count: usize,
    weight: Worth,
    documents: usize,
}

impl CardFill {
    fn empty(width: usize) -> Self {
        Self {
            is_set: vec![false; width],
            set_count: 0,
            weight: Worth::default(),
            documents: 0,
        }
    }

    #[inline]
    fn set(&mut self, index: &PlanIndex, bit: u16) {
        let bit = usize::from(bit);
        if !self.is_set[bit] {
            self.is_set[bit] = true;
            self.set_count += 1;
            self.weight += index.group_weights[bit];
            self.documents += index.groups.get(bit).len();
        }
    }

    /// Predicts the leak of a union of this depth that has these bits.
    fn predict(&self, depth: Depth, order_weight: Worth) -> Prediction {
        let share_set = self.set_count as f64 / self.is_set.len() as f64;
        let pass_rate = share_set.powi(depth.get() as i32 - 1);
        Prediction {
            leak: self.weight.less(order_weight) * pass_rate,
            count_cost: self.documents,
        }
    }
}
