//! Telling the enforcers what has happened to a customer's cards since they were issued.

use bitcard_common::{
    Revision, Timestamp,
    decision::MAX_LEEWAY,
    policy::{Cutoff, Fact, Standing},
};

use super::transaction::Transaction;
use crate::{error::Result, records::Customer, state::State};

/// Past this many cutoffs for one customer, the oldest are merged into one.
const MAX_CUTOFFS: usize = 16;

/// Marks the cards issued so far as being for an earlier order. With `closes_at`, they also stop
/// opening at that time.
pub(super) fn supersede_cards(
    txn: &mut Transaction<'_>,
    customer: &mut Customer,
    closes_at: Option<Timestamp>,
) -> Result<()> {
    let before = txn.state.next_card_id();
    customer.superseded_before = before;
    let mut cutoffs = cutoffs_of(&txn.state, customer);
    if let Some(at) = closes_at {
        cutoffs.push(Cutoff { before, at });
    }
    publish_with_cutoffs(txn, customer, cutoffs)
}

/// Sends the customer's bounds to the enforcers, with the cutoffs that they hold already.
pub(super) fn publish(txn: &mut Transaction<'_>, customer: &Customer) -> Result<()> {
    publish_with_cutoffs(txn, customer, cutoffs_of(&txn.state, customer))
}

/// Sends the customer's bounds and these cutoffs, if any card could still be shown to an enforcer.
pub(super) fn publish_with_cutoffs(
    txn: &mut Transaction<'_>,
    customer: &Customer,
    cutoffs: Vec<Cutoff>,
) -> Result<()> {
    let mut keep_until = last_expiry(&txn.state, customer);
    if keep_until.plus(MAX_LEEWAY) <= txn.now {
        return Ok(());
    }
    // If a pardon were forgotten before an enforcer's own strikes lapse, they would count again.
    if customer.strikes_from > Revision::default() {
        keep_until = keep_until.max(txn.now.plus(txn.state.policy.strike_window()));
    }
    let standing = Standing {
        revoked_before: customer.revoked_before,
        struck_before: customer.struck_before,
        superseded_before: customer.superseded_before,
        cutoffs: merge_cutoffs(cutoffs, txn.now),
        strikes_from: customer.strikes_from,
        keep_until,
    };
    let pseudonym = txn.state.pseudonym(&customer.id);
    txn.set_fact(Fact::Standing(pseudonym, Some(standing)))
}

/// The cutoffs that the enforcers hold for a customer.
pub(super) fn cutoffs_of(state: &State, customer: &Customer) -> Vec<Cutoff> {
    match state.policy.standing(state.pseudonym(&customer.id)) {
        Some(standing) => standing.cutoffs.clone(),
        None => Vec::new(),
    }
}

/// When the customer's last card expires, counting those that a restore may have lost.
pub(super) fn last_expiry(state: &State, customer: &Customer) -> Timestamp {
    let known = customer.cards_until.unwrap_or_default();
    known.max(state.meta.lost_until)
}

/// Sorts cutoffs by time, and merges those that have passed or are too many. A merged cutoff takes
/// the earlier time, so that no card stays open longer.
fn merge_cutoffs(mut cutoffs: Vec<Cutoff>, now: Timestamp) -> Vec<Cutoff> {
    cutoffs.sort_by_key(|cutoff| cutoff.at);
    while let [first, second, ..] = cutoffs[..]
        && (second.at <= now || cutoffs.len() > MAX_CUTOFFS)
    {
        cutoffs.remove(1);
        cutoffs[0].before = first.before.max(second.before);
    }
    cutoffs
}
