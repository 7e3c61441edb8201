//! Compares two epochs on today's catalogue and orders.

use std::collections::HashMap;

use bitcard_common::{EpochId, bits::Salt};
use bitcard_planner::{Objective, SaltChoice, SortedLists, evaluate::Spread};

use crate::{authority::Authority, error::Result, machine::State};

const SAMPLE: usize = 500;

pub(crate) struct Side {
    pub(crate) leak: f64,
    pub(crate) cards: Spread,
    pub(crate) largest_group: usize,
}

pub(crate) struct Comparison {
    pub(crate) sides: [Side; 2],
    pub(crate) objective: Objective,
    /// For each customer that was tried, the documents that leak on each side.
    pub(crate) tried: Vec<(f64, f64)>,
    pub(crate) regrouped: usize,
}

impl Authority {
    pub(crate) fn compare(&self, state: &State, from: EpochId, to: EpochId) -> Result<Comparison> {
        let (orders, objective) = (self.orders(state)?, state.epoch(to)?.quality.objective);
        let problem = self.problem(state, &orders);
        let side = |id| -> Result<(Side, Vec<f64>)> {
            let issuer = self.issuers.issuer(state, id)?;
            let sample = orders
                .iter()
                .step_by(orders.len().div_ceil(SAMPLE).max(1))
                .zip(0..);
            let leak = |(order, nth): (_, u32)| {
                issuer
                    .choose(order, None, SaltChoice::From(Salt(nth << 8)))
                    .leak
                    .worth
                    .documents
            };
            let leaks: Vec<_> = sample.map(leak).collect();
            let side = Side {
                leak: objective
                    .measure(&problem, state.plan(id)?.bits.iter().map(|&bit| bit.into())),
                cards: Spread::of(leaks.iter().copied()),
                largest_group: issuer.groups().iter().map(<[u32]>::len).max().unwrap_or(0),
            };
            Ok((side, leaks))
        };
        let ((before, old), (after, new)) = (side(from)?, side(to)?);
        let regrouped = regrouped(
            self.issuers.issuer(state, from)?.groups(),
            self.issuers.issuer(state, to)?.groups(),
        );
        Ok(Comparison {
            sides: [before, after],
            objective,
            tried: old.into_iter().zip(new).collect(),
            regrouped,
        })
    }
}

fn regrouped(before: &SortedLists, after: &SortedLists) -> usize {
    let by_first: HashMap<_, _> = before
        .iter()
        .filter_map(|group| Some((*group.first()?, group)))
        .collect();
    let changed = after
        .iter()
        .filter(|&group| group.first().and_then(|first| by_first.get(first)) != Some(&group));
    changed.map(<[u32]>::len).sum()
}
