//! Recording and signing a card whose bits were chosen beforehand.

use std::{num::NonZeroU32, time::Duration};

use bitcard_common::words::counted;
use bitcard_common::{
    CardId, EpochId, KeyId, Reason, Revision, Timestamp,
    bits::{Bits, Depth, Encoding, Salt},
    card::{self, Claims},
    policy::Fact,
};
use bitcard_planner::Leak;
use bitcard_proto::signed::Hash;
use serde::{Deserialize, Serialize};

use super::{
    State, Txn,
    customers::{self, Customer},
    epochs::{self, Phase},
    keys::{self, Key},
    packages::Contents,
    quoted,
    tables::{CARDS, CARDS_OF, REQUESTS},
};
use crate::{
    error::{Error, Result},
    store::Read,
};

/// What was asked of a card. Its successors are issued on the same terms.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub(crate) depth: Option<Depth>,
    /// In seconds. `None` follows the authority's setting.
    pub(crate) lifetime: Option<u64>,
    pub(crate) max_leak: Option<f64>,
    pub(crate) sites: Vec<String>,
    /// The strike limit is the first, plus the second for each ordered document.
    pub(crate) strikes: Option<(u32, f64)>,
}

/// An issued card. Its text is not kept, only what recognises it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Card {
    pub(crate) claims: Claims,
    pub(crate) key: KeyId,
    pub(crate) digest: Hash,
    pub(crate) customer: String,
    /// The first of the cards that were renewed into this one. A line is revoked as a whole.
    pub(crate) line: CardId,
    pub(crate) documents: Vec<u32>,
    pub(crate) leak: Leak,
    pub(crate) terms: Terms,
    pub(crate) revoked: bool,
    pub(crate) request: Option<Hash>,
}

/// A card in the list of a customer's.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Listed {
    pub(crate) id: CardId,
    pub(crate) expires_at: Timestamp,
}

/// The salt that a customer keeps for an epoch.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Draw {
    pub(crate) epoch: EpochId,
    pub(crate) salt: Salt,
    /// The hash of the order that it was chosen for, and the encoding that was chosen with it.
    pub(crate) chosen_for: Option<(Hash, Encoding)>,
}

pub(crate) fn find(rows: &impl Read, id: CardId) -> Result<Card> {
    rows.get(CARDS, id)?.ok_or_else(|| {
        Error::NotFound(format!("there is no card {id}, or it expired too long ago"))
    })
}

impl Card {
    /// Why the card may never be renewed.
    pub(crate) fn ban(&self, state: &State, customer: &Customer) -> Option<Reason> {
        if self.revoked
            || self.claims.id < customer.revoked_before
            || state.meta.distrusted.contains(&self.key)
        {
            return Some(Reason::Revoked);
        }
        (self.claims.id < customer.struck_before).then_some(Reason::StruckOut)
    }

    pub(crate) fn check_renewable(&self, state: &State, customer: &Customer) -> Result<()> {
        self.ban(state, customer)
            .map_or(Ok(()), |reason| Err(refusal(reason)))
    }

    /// Signatures are deterministic, so this is the text that was first given out.
    pub(crate) fn text(&self, state: &State) -> Result<String> {
        let key = state
            .keys
            .get(&self.key)
            .ok_or_else(|| refusal(Reason::UnknownKey))?;
        card::sign(&self.claims, self.key, &key.signer.key).map_err(Error::fault)
    }
}

pub(crate) fn refusal(reason: Reason) -> Error {
    Error::Refused(format!("{reason}: {}", reason.meaning()))
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Issue {
    pub(crate) customer: String,
    /// The versions of the customer and of the packages that the bits were chosen for.
    pub(crate) basis: (u64, u64),
    /// `None` keeps the stored order.
    pub(crate) order: Option<Contents>,
    pub(crate) ends_at: Option<Timestamp>,
    pub(crate) renews: Option<CardId>,
    /// The hashes of the request's id and of what it asked for.
    pub(crate) request: Option<(Hash, Hash)>,
    pub(crate) terms: Terms,
    /// In seconds.
    pub(crate) lifetime: u64,
    pub(crate) grace: u64,
    pub(crate) documents: Vec<u32>,
    pub(crate) draw: Draw,
    pub(crate) bits: Bits,
    pub(crate) leak: Leak,
    pub(crate) horizon: u32,
    /// The last change to a document that the order covers.
    pub(crate) needs: Revision,
    pub(crate) strike_limit: Option<NonZeroU32>,
}

impl Issue {
    pub(super) fn apply(mut self, txn: &mut Txn<'_>) -> Result<CardId> {
        let mut customer = customers::find_or_new(&txn.rows, &self.customer)?;
        let mut epoch = txn.state.epoch(self.draw.epoch)?.clone();
        let repeated = self
            .request
            .map(|(id, _)| txn.rows.get(REQUESTS, id))
            .transpose()?
            .flatten()
            .is_some();
        let current = self.basis == (customer.version, txn.state.meta.packages_version);
        if repeated || !current || !matches!(epoch.phase, Phase::Active | Phase::Canary) {
            return Err(Error::Stale);
        }
        let renewed = self.renews.map(|id| find(&txn.rows, id)).transpose()?;
        renewed
            .iter()
            .try_for_each(|card| card.check_renewable(&txn.state, &customer))?;
        if let Some(order) = self.order.take() {
            customers::set_order(txn, &mut customer, order, self.grace)?;
        }
        customers::set_end(txn, &mut customer, self.ends_at)?;
        customer.check_live(txn.at)?;
        if Duration::from_secs(self.lifetime) > txn.state.policy.longest_lifetime() {
            txn.fact(Fact::Lifetime(self.lifetime))?;
        }

        let (id, key) = (txn.state.next_card(), txn.state.signing_key()?.clone());
        let expires_at = txn
            .at
            .plus(Duration::from_secs(self.lifetime))
            .min(self.ends_at.unwrap_or(Timestamp::MAX));
        let claims = Claims {
            library: txn.state.policy.library(),
            id,
            customer: txn.state.pseudonym(&customer.id),
            issued_at: txn.at,
            expires_at,
            sites: self.terms.sites.clone(),
            epoch: epoch.id,
            needs: self
                .needs
                .max(key.key.staged)
                .max(epoch.staged.unwrap_or_default()),
            horizon: self.horizon,
            strike_limit: self.strike_limit,
            bits: self.bits,
        };
        let mut card = Card {
            claims,
            key: key.key.id,
            digest: Hash::default(),
            customer: self.customer,
            line: renewed.as_ref().map_or(id, |card| card.line),
            documents: self.documents,
            leak: self.leak,
            terms: self.terms,
            revoked: false,
            request: self.request.map(|(id, _)| id),
        };
        card.digest = Hash::of(card.text(&txn.state)?.as_bytes());
        txn.state.meta.cards += 1;
        txn.put(CARDS, id, &card)?;
        txn.put(
            CARDS_OF,
            ((card.claims.customer, card.line), id),
            &Listed { id, expires_at },
        )?;
        self.request
            .iter()
            .try_for_each(|&(request, asked)| txn.put(REQUESTS, request, &(asked, id)))?;

        customer
            .draws
            .retain(|draw| draw.epoch != epoch.id && txn.state.plans.contains_key(&draw.epoch));
        customer.draws.push(self.draw);
        customer.cards_until = customer.cards_until.max(Some(expires_at));
        customers::save(txn, customer)?;
        let detail = format!(
            "card {id} for {}: {} on epoch {}",
            quoted(&card.customer),
            counted(card.documents.len() as u64, "document"),
            epoch.id
        );
        txn.note(
            if renewed.is_some() {
                "card renew"
            } else {
                "card issue"
            },
            detail,
        );
        (epoch.cards, epoch.cards_until) =
            (epoch.cards + 1, epoch.cards_until.max(Some(expires_at)));
        epoch.leaked += card.leak.worth.documents;
        epochs::save(txn, epoch)?;
        if key.key.cards_until < Some(expires_at) {
            let mut key: Key = key.key.clone();
            key.cards_until = Some(expires_at);
            keys::save(txn, key)?;
        }
        Ok(id)
    }
}
