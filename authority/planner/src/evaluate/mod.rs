//! Measures leak on orders that the plan has not seen, with the code that issues and decides in production.

mod baselines;
mod spread;

use std::sync::Arc;

pub use baselines::{Baselines, Bloom};
use bitcard_common::{
    bits::{Depth, Salt, Width},
    card,
    positions::{Hasher, Secret},
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
pub use spread::{Leaks, Spread};

use crate::{Catalog, Issuer, Monitor, Orders, PlanError, Problem, SaltChoice, Settings, plan};

/// One customer in this many is held out.
const HELD_OUT: usize = 5;
/// How many orders are drawn where too few are known, and how many draws that may take.
const SIMULATED: usize = 1000;
const SIMULATION_EFFORT: usize = 200_000_000;

/// The results at one width.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Evaluation {
    pub bits: u32,
    pub objective: &'static str,
    /// In characters, at most, for a card that names no sites.
    pub card_length: usize,
    pub fits_cookie: bool,
    #[serde(flatten)]
    pub leaks: Leaks,
    /// Paid documents that a card did not open.
    pub missed: u64,
    /// How close the leak is to customers' interests. Each held-out order is issued once more with every fifth
    /// document left out; this is the share of those documents that the card opens all the same.
    pub wanted_leak_share: f64,
    pub baselines: Baselines,
}

/// A planning problem, and the orders that it does not know.
#[derive(Debug)]
pub struct Trial {
    catalog: Arc<Catalog>,
    problem: Problem,
    held_out: Orders,
    simulated: bool,
}

impl Trial {
    /// Holds out every fifth order; `problem` is given the rest. With fewer than five, orders are drawn from the
    /// probabilities instead.
    pub fn new(
        catalog: Catalog,
        orders: &Orders,
        problem: impl FnOnce(&Catalog, &Orders) -> Problem,
    ) -> Self {
        let part = |held: bool| -> Orders {
            let chosen = orders
                .iter()
                .zip(1..)
                .filter(|&(_, nth)| (nth % HELD_OUT == 0) == held);
            chosen.map(|(order, _)| order.iter().copied()).collect()
        };
        let (problem, held_out) = (problem(&catalog, &part(false)), part(true));
        let simulated = held_out.is_empty();
        let held_out = if simulated {
            simulate(&catalog, &problem)
        } else {
            held_out
        };
        Self {
            catalog: Arc::new(catalog),
            problem,
            held_out,
            simulated,
        }
    }

    /// How many orders are measured.
    pub fn orders(&self) -> usize {
        self.held_out.len()
    }

    pub fn is_simulated(&self) -> bool {
        self.simulated
    }

    /// Plans at `width`, which replaces that of the settings, and measures.
    pub fn evaluate(
        &self,
        width: Width,
        settings: &Settings,
        depth: Option<Depth>,
        monitor: &Monitor,
    ) -> Result<Evaluation, PlanError> {
        let rng = &mut ChaCha8Rng::seed_from_u64(settings.seed);
        let plan = plan(
            &self.problem,
            &Settings {
                bits: width.get(),
                ..*settings
            },
            monitor,
        )?;
        let issuer = self.issuer(&plan.bits, width, rng);
        let (mut leaks, mut missed, mut wanted, mut opened) = (Vec::new(), 0, 0, 0);
        for order in self.held_out.iter() {
            monitor.check()?;
            let salt = SaltChoice::From(Salt(rng.random()));
            let choice = issuer.choose(order, depth, salt);
            missed += order
                .iter()
                .filter(|&&document| !issuer.opens(&choice.bits, document))
                .count() as u64;
            leaks.push(choice.leak);

            let left_out = |at: usize| at % HELD_OUT == 1;
            let part = |out| {
                order
                    .iter()
                    .enumerate()
                    .filter(move |&(at, _)| left_out(at) == out)
                    .map(|(_, &one)| one)
            };
            let smaller = issuer.choose(&part(false).collect::<Vec<_>>(), depth, salt);
            wanted += part(true).count();
            opened += part(true)
                .filter(|&document| issuer.opens(&smaller.bits, document))
                .count();
        }
        Ok(Evaluation {
            bits: width.get(),
            objective: plan.objective.name(),
            card_length: card::longest(width),
            fits_cookie: card::longest(width) <= card::COOKIE_LENGTH,
            leaks: Leaks::of(&leaks),
            missed,
            wanted_leak_share: opened as f64 / wanted.max(1) as f64,
            baselines: Baselines::new(self, width, rng, monitor)?,
        })
    }

    fn issuer(&self, plan: &[u32], width: Width, rng: &mut ChaCha8Rng) -> Issuer {
        let plan = plan.iter().map(|&bit| bit as u16).collect();
        Issuer::new(
            self.catalog.clone(),
            Hasher::new(&Secret(rng.random())),
            width,
            plan,
        )
    }
}

/// The evaluation at the smallest width, to within 1%, whose mean leak is at most `target` documents. `None` when
/// no card is wide enough. Leak falls with width but for chance, so this bisects.
pub fn smallest_width<E>(
    target: f64,
    mut evaluate: impl FnMut(Width) -> Result<Evaluation, E>,
) -> Result<Option<Evaluation>, E> {
    let (mut short, mut enough) = (0, None::<Evaluation>);
    loop {
        let bits = match &enough {
            None => (short * 4).max(256),
            Some(found) if found.bits - short <= (found.bits / 100).max(1) => return Ok(enough),
            Some(found) => short.midpoint(found.bits),
        };
        let Ok(width) = Width::new(bits) else {
            return Ok(None);
        };
        let tried = evaluate(width)?;
        if tried.leaks.mean_leak <= target {
            enough = Some(tried)
        } else {
            short = bits
        }
    }
}

/// Orders in which each document is bought independently. No one is issued an empty order, so those are redrawn.
fn simulate(catalog: &Catalog, problem: &Problem) -> Orders {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let draws = (SIMULATION_EFFORT / problem.len().max(1)).clamp(20, 20 * SIMULATED);
    let draw = |_| -> Vec<u32> {
        let bought = catalog
            .priced()
            .zip(&problem.items)
            .filter(|(_, item)| rng.random::<f64>() < item.probability);
        bought.map(|(document, _)| document).collect()
    };
    let orders: Orders = (0..draws)
        .map(draw)
        .filter(|order| !order.is_empty())
        .take(SIMULATED)
        .collect();
    if orders.is_empty() {
        [catalog.priced().take(1)].into_iter().collect()
    } else {
        orders
    }
}
