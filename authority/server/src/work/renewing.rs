//! Renewal: a card that is presented is replaced by one for the customer's order of today.

use std::{sync::Arc, time::Duration};

use bitcard_common::{Timestamp, card, policy::EpochMark};
use bitcard_proto::signed::Hash;

use super::issuing::{Issued, Need, Prepared};
use crate::{
    authority::Authority,
    error::{Error, Result},
    machine::{
        State,
        cards::{self, Card},
        customers::{self, Customer},
        tables::{CARDS, CARDS_OF},
    },
    store::Read,
};

impl Authority {
    /// The record of a card whose exact text is shown. It outlasts the card's key, so expired cards are known too.
    pub(crate) fn presented(&self, state: &State, text: &str) -> Result<Card> {
        let text = text.trim().as_bytes();
        let recorded = card::claimed_id(text)
            .ok()
            .map(|id| self.store.get(CARDS, id))
            .transpose()?
            .flatten();
        recorded
            .filter(|card| card.digest == Hash::of(text))
            .ok_or_else(|| match card::verify(text, &state.policy) {
                Err(reason) => Error::Invalid(format!("{reason}: {}", reason.meaning())),
                Ok(_) => Error::NotFound(
                    "the card expired too long ago, or a restore has lost it".into(),
                ),
            })
    }

    /// With `insist`, the newest card of a line is renewed even while it is fresh.
    pub(crate) async fn renew(
        self: &Arc<Self>,
        actor: &str,
        text: String,
        insist: bool,
    ) -> Result<Issued> {
        let shown = self
            .read(move |this, state| this.presented(state, &text))
            .await?;
        let id = shown.claims.id;
        self.deliver(actor, &shown.customer, move |this, state| {
            let (card, now) = (cards::find(&this.store, id)?, bitcard_support::now());
            let customer = customers::find(&this.store, &card.customer)?;
            card.check_renewable(state, &customer)?;
            customer.check_live(now)?;
            if card.claims.expires_at.plus(this.rules.retention.renewal) <= now {
                return Err(Error::NotFound("the card expired too long ago".into()));
            }
            let line = this
                .store
                .under(CARDS_OF, (card.claims.customer, card.line))?;
            let newest = cards::find(&this.store, line.last().map_or(id, |listed| listed.id))?;
            if !(insist && newest.claims.id == id) && this.is_fresh(state, &customer, &newest, now)
            {
                return Ok(Prepared::Existing(newest.claims.id));
            }
            let need = Need {
                customer: &customer,
                order: None,
                ends_at: customer.ends_at,
                terms: &card.terms,
                renews: Some(&card),
            };
            this.draft(state, &need, None)
        })
        .await
    }

    /// Whether a new card would be no better. This keeps any number of enforcers from making more than one.
    fn is_fresh(&self, state: &State, customer: &Customer, card: &Card, now: Timestamp) -> bool {
        let claims = &card.claims;
        let lifetime = card
            .terms
            .lifetime
            .map_or(self.rules.lifetime, Duration::from_secs);
        let next_expiry = now
            .plus(lifetime)
            .min(customer.ends_at.unwrap_or(Timestamp::MAX));
        let usable = state
            .policy
            .epoch(claims.epoch)
            .is_some_and(|epoch| epoch.header().mark != EpochMark::Recalled)
            && claims.id.generation() == state.meta.revision.generation
            && state.keys.contains_key(&card.key)
            && card.ban(state, customer).is_none()
            && claims.id >= customer.superseded_before
            && state
                .policy
                .standing(claims.customer)
                .and_then(|standing| standing.cutoff(claims.id))
                .is_none_or(|at| at > now);
        usable && (now < claims.renews_at() || next_expiry <= claims.expires_at)
    }
}
