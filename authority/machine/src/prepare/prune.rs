//! Finding what can be forgotten.

use bitcard_common::{CardId, Timestamp};

use crate::{
    commands::{Prune, spent_epochs, spent_keys},
    error::Result,
    records::tables::{AUDIT, CARDS},
    store::{Store, StoreExt},
    view::View,
};

/// The most of each kind that one command forgets.
const BATCH: usize = 5000;

/// The next batch to prune, or `None` when nothing is past its use.
pub fn prune(view: &View<'_>) -> Result<Option<Prune>> {
    let retention = view.config.retention;
    let policy = &view.state.policy;
    let expired_by = view.now.minus(retention.margin);
    let unrenewable_by = view.now.minus(retention.renewal.max(retention.margin));
    let prune = Prune {
        retention,
        revocations: policy
            .revocations()
            .filter(|&(_, expiry)| expiry <= expired_by)
            .map(|(card, _)| card)
            .take(BATCH)
            .collect(),
        standings: policy
            .standings()
            .filter(|(_, standing)| standing.keep_until <= expired_by)
            .map(|(customer, _)| customer)
            .take(BATCH)
            .collect(),
        cards: cards_expired_by(view.store, unrenewable_by)?,
        audit: audit_entries_until(view.store, view.now.minus(retention.audit))?,
    };

    let nothing_to_do = prune.revocations.is_empty()
        && prune.standings.is_empty()
        && prune.cards.is_empty()
        && prune.audit.is_empty()
        && spent_epochs(view.state, retention, view.now).is_empty()
        && spent_keys(view.state, retention, view.now).is_empty();
    Ok(if nothing_to_do { None } else { Some(prune) })
}

fn cards_expired_by(store: &dyn Store, time: Timestamp) -> Result<Vec<CardId>> {
    let mut expired = Vec::new();
    for card in store.scan(CARDS) {
        let claims = card?.claims;
        // Cards come oldest first, and none expires before it is issued.
        if claims.issued_at > time || expired.len() >= BATCH {
            break;
        }
        if claims.expires_at <= time {
            expired.push(claims.id);
        }
    }
    Ok(expired)
}

fn audit_entries_until(store: &dyn Store, time: Timestamp) -> Result<Vec<u64>> {
    let mut numbers = Vec::new();
    for entry in store.scan(AUDIT).take(BATCH) {
        let entry = entry?;
        if entry.at > time {
            break;
        }
        numbers.push(entry.number);
    }
    Ok(numbers)
}
