//! Finds spans and salts at which an order's parity equations can be solved.

use std::num::NonZeroU32;

use bitcard_common::{
    DocumentNumber,
    bits::{Bits, Salt, parity::Planes},
};

use super::Issuer;

/// How many equations may be set up for one card.
const BUDGET: usize = 16_000;

/// The share of strangers that would pass if the order fitted its span exactly.
pub(super) fn at_best(issuer: &Issuer, order: &[u32]) -> f64 {
    NonZeroU32::new(order.len() as u32)
        .map_or(1.0, |span| Planes::new(issuer.width, span).passing())
}

/// Solutions, each with the share of strangers that it passes. A tight span leaks least but is rarely solvable, so
/// the span widens after a few salts have failed.
pub(super) fn solutions<'a>(
    issuer: &'a Issuer,
    order: &'a [u32],
    salts: impl Fn(u32) -> Salt + 'a,
) -> impl Iterator<Item = (Bits, f64)> + 'a {
    let size = order.len() as u32;
    let tries = (BUDGET / order.len().max(1)).clamp(8, 96) as u32;
    let patience = if salts(0) == salts(1) { 1 } else { tries / 8 };
    // Bands need more slack the longer the plane is.
    let step = (size / 100).max(1);
    let mut span = size
        + step
            * (size / 200)
                .checked_ilog2()
                .map_or(0, |doublings| doublings + 1);
    let mut failures = 0;
    (0..tries).filter_map(move |attempt| {
        let tried = NonZeroU32::new(span)?;
        let documents = order.iter().copied().map(DocumentNumber);
        let bits = Bits::parity(
            &issuer.hasher,
            issuer.width,
            tried,
            salts(attempt),
            documents,
        );
        failures = if bits.is_some() && patience > 1 {
            0
        } else {
            failures + 1
        };
        if failures >= patience {
            (span, failures) = (span + step, 0);
        }
        Some((bits?, Planes::new(issuer.width, tried).passing()))
    })
}
