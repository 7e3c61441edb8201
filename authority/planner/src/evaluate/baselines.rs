//! What a library could do without bitcard, at the same width.

use bitcard_common::bits::{Depth, Salt, Width};
use rand::{Rng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::{Leaks, Trial};
use crate::{Monitor, Objective, PlanError, SaltChoice, Settings, plan};

/// The other schemes, on the same held-out orders.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Baselines {
    /// Random groups of one size, at depth 1.
    pub equal_groups: Leaks,
    /// The `expected` plan at depth 1.
    pub paper: Leaks,
    pub bloom: Bloom,
    /// The share of orders whose exact list, as Rice-coded gaps, fits the width.
    pub list_fits_share: f64,
}

/// A Bloom filter with the one number of hashes that is best for the held-out orders.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bloom {
    pub k: u32,
    #[serde(flatten)]
    pub leaks: Leaks,
}

impl Baselines {
    pub(super) fn new(
        trial: &Trial,
        width: Width,
        rng: &mut ChaCha8Rng,
        monitor: &Monitor,
    ) -> Result<Self, PlanError> {
        let (bits, documents) = (width.get(), trial.catalog.len());
        let mut ranking: Vec<_> = trial.catalog.priced().collect();
        ranking.shuffle(rng);
        let mut equal = vec![0; documents];
        ranking
            .iter()
            .zip((0..bits).cycle())
            .for_each(|(&document, bit)| equal[document as usize] = bit);
        let settings = Settings {
            bits,
            objective: Some(Objective::Expected),
            seed: rng.random(),
            ..Settings::default()
        };
        let papers = plan(&trial.problem, &settings, &Monitor::default())?.bits;
        let hashed: Vec<_> = (0..documents).map(|_| rng.random_range(0..bits)).collect();

        let passing = |k: Depth| -> f64 {
            let fill = |order: &[u32]| {
                1.0 - (1.0 - 1.0 / f64::from(bits)).powf((order.len() * k.get()) as f64)
            };
            trial
                .held_out
                .iter()
                .map(|order| fill(order).powi(k.get() as i32))
                .sum()
        };
        let k = Depth::all()
            .min_by(|&a, &b| passing(a).total_cmp(&passing(b)))
            .unwrap_or(Depth::ONE);
        let mut leaks = |plan: &[u32], depth| -> Result<Leaks, PlanError> {
            let issuer = trial.issuer(plan, width, rng);
            let leak = |(order, salt)| {
                monitor.check().map(|()| {
                    issuer
                        .choose(order, Some(depth), SaltChoice::Kept(Salt(salt)))
                        .leak
                })
            };
            Ok(Leaks::of(
                &trial
                    .held_out
                    .iter()
                    .zip(0..)
                    .map(leak)
                    .collect::<Result<Vec<_>, _>>()?,
            ))
        };
        let fitting = trial
            .held_out
            .iter()
            .filter(|order| list_bits(order) <= u64::from(bits))
            .count();
        Ok(Self {
            equal_groups: leaks(&equal, Depth::ONE)?,
            paper: leaks(&papers, Depth::ONE)?,
            bloom: Bloom {
                k: k.into(),
                leaks: leaks(&hashed, k)?,
            },
            list_fits_share: fitting as f64 / trial.held_out.len() as f64,
        })
    }
}

/// The length of a sorted list as Rice-coded gaps, with the best parameter and five bits to name it.
fn list_bits(order: &[u32]) -> u64 {
    let gaps = order
        .first()
        .copied()
        .into_iter()
        .chain(order.windows(2).map(|pair| pair[1] - pair[0] - 1));
    let length = |low: u32| {
        gaps.clone()
            .map(|gap| u64::from(gap >> low) + u64::from(1 + low))
            .sum::<u64>()
    };
    5 + (0..32).map(length).min().unwrap_or(0)
}
