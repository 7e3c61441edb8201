//! Forgetting what no card needs any more, so that the store and the enforcers stay bounded.

use std::time::Duration;

use bitcard_common::{CardId, EpochId, KeyId, Pseudonym, Timestamp, policy::Fact};
use serde::{Deserialize, Serialize};

use super::{
    State, Txn, customers,
    epochs::{self, Epoch, Phase},
    keys,
    tables::{AUDIT, CARDS, CARDS_OF, EPOCHS, REQUESTS},
};
use crate::{
    error::Result,
    store::{Read, Store},
};

/// The most of each kind that one command forgets.
const BATCH: usize = 5000;
/// How long an epoch may stay planned or staged with no rollout.
const IDLE_EPOCH: Duration = Duration::from_secs(7 * 86_400);
/// How many retired epochs are still listed.
const RETIRED_EPOCHS: usize = 100;

/// How long things are kept past their use.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Retention {
    /// Past a card's expiry, for enforcers' leeway and slow clocks.
    pub(crate) margin: Duration,
    /// Past a card's expiry, for its renewal.
    pub(crate) renewal: Duration,
    /// For the epoch that a rollback would go to.
    pub(crate) rollback: Duration,
    pub(crate) audit: Duration,
}

/// What was found to be over. Applying it checks again whatever can have changed since.
#[derive(Serialize, Deserialize)]
pub(crate) struct Prune {
    retention: Retention,
    revocations: Vec<CardId>,
    standings: Vec<Pseudonym>,
    cards: Vec<CardId>,
    audit: Vec<u64>,
}

impl Prune {
    /// `None` when nothing is over.
    pub(crate) fn find(
        state: &State,
        store: &Store,
        retention: Retention,
        now: Timestamp,
    ) -> Result<Option<Self>> {
        let (over, unrenewable) = (
            now.minus(retention.margin),
            now.minus(retention.renewal.max(retention.margin)),
        );
        let mut prune = Self {
            retention,
            revocations: state
                .policy
                .revocations()
                .filter(|&(_, expiry)| expiry <= over)
                .map(|r| r.0)
                .take(BATCH)
                .collect(),
            standings: state
                .policy
                .standings()
                .filter(|(_, s)| s.keep_until <= over)
                .map(|s| s.0)
                .take(BATCH)
                .collect(),
            cards: Vec::new(),
            audit: Vec::new(),
        };
        for card in store.all(CARDS) {
            let claims = card?.claims;
            if claims.issued_at > unrenewable || prune.cards.len() >= BATCH {
                break;
            }
            prune
                .cards
                .extend((claims.expires_at <= unrenewable).then_some(claims.id));
        }
        for entry in store.all(AUDIT).take(BATCH) {
            let entry = entry?;
            if entry.at > now.minus(retention.audit) {
                break;
            }
            prune.audit.push(entry.number);
        }
        let rows =
            prune.revocations.len() + prune.standings.len() + prune.cards.len() + prune.audit.len();
        let spent = spent_epochs(state, retention, now).len() + spent_keys(state, over).len();
        Ok((rows + spent > 0).then_some(prune))
    }

    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let over = txn.at.minus(self.retention.margin);
        spent_epochs(&txn.state, self.retention, txn.at)
            .into_iter()
            .try_for_each(|id| epochs::retire(txn, id, false))?;
        spent_keys(&txn.state, over)
            .into_iter()
            .try_for_each(|id| keys::retire(txn, id, false))?;
        let retired = txn
            .state
            .epochs
            .values()
            .rev()
            .filter(|epoch| epoch.phase == Phase::Retired);
        for id in retired
            .skip(RETIRED_EPOCHS)
            .map(|epoch| epoch.id)
            .collect::<Vec<_>>()
        {
            txn.state.epochs.remove(&id);
            txn.delete(EPOCHS, id);
        }
        self.revocations
            .into_iter()
            .try_for_each(|id| txn.fact(Fact::Revocation(id, None)))?;
        for pseudonym in self.standings {
            if txn
                .state
                .policy
                .standing(pseudonym)
                .is_some_and(|standing| standing.keep_until <= over)
            {
                txn.fact(Fact::Standing(pseudonym, None))?;
            }
        }
        self.audit
            .into_iter()
            .for_each(|number| txn.delete(AUDIT, number));
        self.cards
            .into_iter()
            .try_for_each(|id| forget_card(txn, id))
    }
}

/// With the last card of an ended subscription goes its customer.
fn forget_card(txn: &mut Txn<'_>, id: CardId) -> Result<()> {
    let Some(card) = txn.rows.get(CARDS, id)? else {
        return Ok(());
    };
    txn.delete(CARDS, id);
    txn.delete(CARDS_OF, ((card.claims.customer, card.line), id));
    card.request
        .into_iter()
        .for_each(|request| txn.delete(REQUESTS, request));
    let customer = customers::find(&txn.rows, &card.customer)?;
    if customer.has_ended(txn.at) && txn.rows.under(CARDS_OF, card.claims.customer)?.is_empty() {
        customers::forget(txn, &customer);
    }
    Ok(())
}

fn spent_epochs(state: &State, retention: Retention, now: Timestamp) -> Vec<EpochId> {
    let (rolling, fallback) = (
        state.rollout().map(|r| r.terms.epoch),
        state.fallback().map(|epoch| epoch.id),
    );
    let spent = |epoch: &&Epoch| {
        let kept = match epoch.phase {
            Phase::Planned | Phase::Staged if Some(epoch.id) != rolling => IDLE_EPOCH,
            Phase::Draining if Some(epoch.id) == fallback => retention.rollback,
            Phase::Draining => retention.margin,
            _ => return false,
        };
        epoch.since.plus(kept) <= now
            && epoch
                .cards_until
                .is_none_or(|until| until.plus(retention.margin) <= now)
    };
    state
        .epochs
        .values()
        .filter(spent)
        .map(|epoch| epoch.id)
        .collect()
}

fn spent_keys(state: &State, over: Timestamp) -> Vec<KeyId> {
    let idle = state
        .keys
        .values()
        .map(|live| &live.key)
        .filter(|key| key.id != state.meta.signing && key.staging.is_none());
    idle.filter(|key| key.cards_until.is_none_or(|until| until <= over))
        .map(|key| key.id)
        .collect()
}
