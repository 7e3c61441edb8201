//! Plans at one width, issues the held-out customers' cards, and sums up what they leak.

use bitcard_common::{
    bits::{Depth, Salt, Width},
    card,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::{baselines::Baselines, dataset::Dataset, spread::Leaks};
use crate::{
    Catalog, Issuer, Leak, Monitor, Orders, PlanError, PlanSettings, Problem, SaltChoice, plan,
};

/// One document in this many is left out of an order, to see whether its card leaks wanted ones.
const LEAVE_OUT_EVERY: usize = 5;

/// The results at one width.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Evaluation {
    pub bits: u32,
    pub objective: &'static str,
    /// The most characters that a card has at this width, if it names no sites.
    pub card_length: usize,
    pub fits_cookie: bool,
    #[serde(flatten)]
    pub leaks: Leaks,
    /// How many paid documents a card did not open.
    pub missed: u64,
    /// How close the leak is to customers' interests. Each held-out order is issued once more with
    /// every fifth document left out; this is the share of those documents that the card opens all
    /// the same.
    pub wanted_leak_share: f64,
    pub baselines: Baselines,
}

/// Evaluates one library at any number of widths, always on the same held-out orders.
#[derive(Debug)]
pub struct Trial {
    dataset: Dataset,
}

impl Trial {
    /// Holds out every fifth order, and gives `make_problem` the rest. With fewer than five, the
    /// orders to measure on are drawn from the probabilities instead.
    pub fn new(
        catalog: Catalog,
        orders: &Orders,
        make_problem: impl FnOnce(&Catalog, &Orders) -> Problem,
    ) -> Self {
        Self {
            dataset: Dataset::new(catalog, orders, make_problem),
        }
    }

    /// Returns how many orders are measured.
    pub fn orders(&self) -> usize {
        self.dataset.held_out.len()
    }

    /// Tells whether the measured orders were drawn from the probabilities.
    pub fn is_simulated(&self) -> bool {
        self.dataset.is_simulated
    }

    /// Plans at `width`, which replaces that of the settings, and measures the cards. A given
    /// `depth` makes each card a union of that depth.
    pub fn evaluate(
        &self,
        width: Width,
        settings: &PlanSettings,
        depth: Option<Depth>,
        monitor: &Monitor,
    ) -> Result<Evaluation, PlanError> {
        let rng = &mut ChaCha8Rng::seed_from_u64(settings.seed);
        let settings = PlanSettings {
            bits: width.get(),
            ..*settings
        };
        let plan = plan(&self.dataset.problem, &settings, monitor)?;
        let issuer = self.dataset.issuer(&plan.bits, width, rng);

        let mut cards = CardResults::default();
        for order in self.dataset.held_out.iter() {
            monitor.check()?;
            let salt = SaltChoice::From(Salt(rng.random()));
            cards.issue_whole(&issuer, order, depth, salt);
            cards.issue_with_gaps(&issuer, order, depth, salt);
        }

        let card_length = card::max_length(width);
        Ok(Evaluation {
            bits: width.get(),
            objective: plan.objective.name(),
            card_length,
            fits_cookie: card_length <= card::COOKIE_LENGTH,
            leaks: Leaks::of(&cards.leaks),
            missed: cards.missed,
            wanted_leak_share: cards.left_out_opened as f64 / cards.left_out.max(1) as f64,
            baselines: Baselines::new(&self.dataset, width, rng, monitor)?,
        })
    }
}

/// What the cards of the held-out orders have shown so far.
#[derive(Default)]
struct CardResults {
    leaks: Vec<Leak>,
    /// How many paid documents did not open.
    missed: u64,
    /// How many documents were left out of orders.
    left_out: usize,
    /// How many of the documents that were left out opened all the same.
    left_out_opened: usize,
}

impl CardResults {
    /// Issues an order's card, and records its leak and any paid document that it does not open.
    fn issue_whole(
        &mut self,
        issuer: &Issuer,
        order: &[u32],
        depth: Option<Depth>,
        salt: SaltChoice,
    ) {
        let choice = issuer.choose(order, depth, salt);
        self.leaks.push(choice.leak);
        for &document in order {
            if !issuer.opens(&choice.bits, document) {
                self.missed += 1;
            }
        }
    }

    /// Issues a card for an order less some of its documents, and records how many of those open.
    fn issue_with_gaps(
        &mut self,
        issuer: &Issuer,
        order: &[u32],
        depth: Option<Depth>,
        salt: SaltChoice,
    ) {
        let mut kept = Vec::new();
        let mut left_out = Vec::new();
        for (position, &document) in order.iter().enumerate() {
            if position % LEAVE_OUT_EVERY == 1 {
                left_out.push(document);
            } else {
                kept.push(document);
            }
        }

        let choice = issuer.choose(&kept, depth, salt);
        self.left_out += left_out.len();
        for document in left_out {
            if issuer.opens(&choice.bits, document) {
                self.left_out_opened += 1;
            }
        }
    }
}
