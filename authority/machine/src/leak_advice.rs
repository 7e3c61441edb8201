//! Words for a card that leaks too much, which a refusal and a warning share.

use bitcard_common::words::percent;
use bitcard_planner::{Choice, width_for};

use crate::{records::CardTerms, state::State};

/// Says how much the card opens, and what would bring that down to `wanted_share`.
pub(crate) fn describe_leak(
    state: &State,
    card: &Choice,
    order_size: usize,
    terms: &CardTerms,
    wanted_share: f64,
) -> String {
    let width = card.bits.width();
    let catalog_size = state.meta.documents as usize;
    let advice = match width_for(order_size, catalog_size, width, terms.depth, wanted_share) {
        Some(enough) => format!("an epoch with --bits {} would do", enough.get()),
        None => "no card is wide enough, so sell such an order as a prefix document".into(),
    };
    format!(
        "it opens {} of the unpaid catalogue at {} bits; {advice}",
        percent(card.leak.share),
        width.get()
    )
}
