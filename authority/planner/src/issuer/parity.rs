//! Finds spans and salts at which an order's parity equations can be solved.
//!
//! Parity bits are cut into planes of `span` bits, and each plane halves the share of the other
//! documents that pass. A tight span, close to the size of the order, makes the most planes and so
//! leaks least, but its equations are rarely solvable. The search therefore starts tight, and
//! widens the span whenever a few salts in a row have failed.

use std::{num::NonZeroU32, ops::Range};

use bitcard_common::{
    DocumentNumber,
    bits::{Bits, Salt, parity::Planes},
};

use super::{choice::SaltChoice, index::PlanIndex};

/// How many equations may be set up for one card, unless that leaves fewer than `MIN_ATTEMPTS`.
const EQUATION_BUDGET: usize = 16_000;
const MIN_ATTEMPTS: usize = 8;
const MAX_ATTEMPTS: usize = 96;

/// Parity bits that open an order.
pub(super) struct ParitySolution {
    pub(super) bits: Bits,
    /// The chance that a document outside the order passes.
    pub(super) pass_rate: f64,
}

/// Solves the order's equations at this span and salt, if they have a solution.
pub(super) fn solve(
    index: &PlanIndex,
    order: &[u32],
    span: NonZeroU32,
    salt: Salt,
) -> Option<ParitySolution> {
    let documents = order.iter().copied().map(DocumentNumber);
    let bits = Bits::parity(&index.hasher, index.width, span, salt, documents)?;
    let pass_rate = Planes::new(index.width, span).pass_rate();
    Some(ParitySolution { bits, pass_rate })
}

/// Returns the share of the other documents that would pass if the order fitted its span exactly.
pub(super) fn least_pass_rate(index: &PlanIndex, order: &[u32]) -> f64 {
    match NonZeroU32::new(order.len() as u32) {
        Some(span) => Planes::new(index.width, span).pass_rate(),
        None => 1.0,
    }
}

/// Yields the solutions for one order, tightest span first, until its attempts run out.
pub(super) struct ParitySolutions<'a> {
    index: &'a PlanIndex,
    order: &'a [u32],
    salts: SaltChoice,
    attempts: Range<u32>,
    span: u32,
    /// How many bits the span widens by at a time.
    span_step: u32,
    /// How many attempts in a row may fail at one span. If this is 1, each span gets one attempt
    /// only, even when that succeeds.
    max_failures: u32,
    failures: u32,
}

impl<'a> ParitySolutions<'a> {
    pub(super) fn new(index: &'a PlanIndex, order: &'a [u32], salts: SaltChoice) -> Self {
        let affordable = EQUATION_BUDGET / order.len().max(1);
        let attempts = affordable.clamp(MIN_ATTEMPTS, MAX_ATTEMPTS) as u32;
        // A kept salt would only give the same equations again.
        let max_failures = if salts.is_kept() { 1 } else { attempts / 8 };

        // The banded equations need more slack the longer the plane is: one step from 200 documents
        // on, and another for each doubling.
        let size = order.len() as u32;
        let span_step = (size / 100).max(1);
        let slack_steps = match (size / 200).checked_ilog2() {
            Some(doublings) => doublings + 1,
            None => 0,
        };

        Self {
            index,
            order,
            salts,
            attempts: 0..attempts,
            span: size + span_step * slack_steps,
            span_step,
            max_failures,
            failures: 0,
        }
    }

    /// Makes one attempt at the current span, and widens the span if it has had its chances.
    fn attempt(&mut self, salt: Salt) -> Option<ParitySolution> {
        // An empty order has no span, and so no parity bits.
        let span = NonZeroU32::new(self.span)?;
        let solution = solve(self.index, self.order, span, salt);

        if solution.is_some() {
            self.failures = 0;
        } else {
            self.failures += 1;
        }
        if self.max_failures == 1 || self.failures >= self.max_failures {
            self.span += self.span_step;
            self.failures = 0;
        }
        solution
    }
}

impl Iterator for ParitySolutions<'_> {
    type Item = ParitySolution;

    fn next(&mut self) -> Option<ParitySolution> {
        loop {
            let attempt = self.attempts.next()?;
            let solution = self.attempt(self.salts.for_attempt(attempt));
            if solution.is_some() {
                return solution;
            }
        }
    }
}
