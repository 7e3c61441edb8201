//! Judging a canary by the denials that enforcers report for its cards.

use bitcard_common::{CardId, EpochId, Reason, words::quoted};

use crate::{
    commands::CanaryFailure,
    error::Result,
    records::tables::CARDS,
    state::State,
    store::{Store, StoreExt},
};

/// A denial that an enforcer gave to a good card of a watched epoch.
pub struct ReportedDenial {
    pub card: CardId,
    pub document: Option<u32>,
    /// `None` for a reason that this version does not know.
    pub reason: Option<Reason>,
}

/// Finds the canary at fault if one of its cards was unusable, or was denied what it paid for. Any
/// other denial is what cards are for.
pub fn canary_failure(
    state: &State,
    store: &dyn Store,
    enforcer: &str,
    denial: &ReportedDenial,
) -> Result<Option<CanaryFailure>> {
    let Some(canary) = state.running_canary() else {
        return Ok(None);
    };
    let epoch = canary.terms.epoch;
    let Some(fault) = fault_in(state, store, epoch, denial)? else {
        return Ok(None);
    };
    let reason = format!("enforcer {} {fault}", quoted(enforcer));
    Ok(Some(CanaryFailure { epoch, reason }))
}

/// What the enforcer did wrong, if this denial should not have happened.
fn fault_in(
    state: &State,
    store: &dyn Store,
    canary: EpochId,
    denial: &ReportedDenial,
) -> Result<Option<String>> {
    let id = denial.card;
    let card = match store.get(CARDS, id)? {
        Some(card) if card.claims.epoch == canary => card,
        _ => return Ok(None),
    };
    if denial.reason == Some(Reason::UnknownEpoch) {
        return Ok(Some(format!("could not use card {id}")));
    }
    if let Some(Reason::NotOnCard | Reason::BeyondHorizon) = denial.reason
        && let Some(document) = denial.document
        && card.was_ordered(document)
        && let Some(entry) = state.document(document)
    {
        let paid = quoted(&entry.document.id);
        return Ok(Some(format!("denied card {id} its paid document {paid}")));
    }
    Ok(None)
}
