//! The list of strikes that this enforcer has given, and the form in which it is saved.

use std::{collections::HashMap, num::NonZeroU32};

use bitcard_common::{CardId, Pseudonym, Revision, Timestamp, policy::Policy};
use bitcard_proto::v1;
use serde::{Deserialize, Serialize};

/// While the ledger has this many strikes, no more are given.
const MAX_STRIKES: usize = 100_000;

/// One denial of a document that the customer has not paid for.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct GivenStrike {
    /// The strike's number at this enforcer, from 1. The authority confirms strikes by it.
    pub(super) serial: u64,
    pub(super) customer: Pseudonym,
    pub(super) card: CardId,
    /// The strike limit on that card.
    pub(super) limit: NonZeroU32,
    pub(super) document: u32,
    pub(super) at: Timestamp,
    /// The revision of the policy that denied it.
    pub(super) revision: Revision,
}

impl GivenStrike {
    fn still_counts(&self, policy: &Policy, now: Timestamp) -> bool {
        still_counts(policy, self.customer, self.at, self.revision, now)
    }

    fn to_message(&self) -> v1::Strike {
        v1::Strike {
            serial: self.serial,
            card_id: self.card.0.to_vec().into(),
            document: self.document,
            at: self.at.0,
            revision: Some(self.revision.into()),
        }
    }
}

/// Whether a strike that was given at that time and revision has neither lapsed nor been pardoned.
pub(super) fn still_counts(
    policy: &Policy,
    customer: Pseudonym,
    given_at: Timestamp,
    revision: Revision,
    now: Timestamp,
) -> bool {
    if given_at <= now.minus(policy.strike_window()) {
        return false;
    }
    policy
        .standing(customer)
        .is_none_or(|standing| revision >= standing.strikes_from)
}

/// The content of `strikes.json`. Its names, and those of [`GivenStrike`], are a released format.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavedLedger {
    given: u64,
    confirmed: u64,
    strikes: Vec<GivenStrike>,
}

/// The strikes that may still count, and how many of them the authority has confirmed.
pub(super) struct Ledger {
    /// The serial of the last strike that was given.
    last_given: u64,
    /// The authority has made every strike up to this serial durable.
    last_confirmed: u64,
    /// Each customer's strikes, oldest first.
    by_customer: HashMap<Pseudonym, Vec<GivenStrike>>,
    /// How many strikes `by_customer` has in all.
    len: usize,
    /// Whether the file lacks a change.
    pub(super) is_unsaved: bool,
}

impl Ledger {
    pub(super) fn from_saved(saved: SavedLedger) -> Self {
        let len = saved.strikes.len();
        let mut by_customer: HashMap<_, Vec<_>> = HashMap::new();
        for strike in saved.strikes {
            by_customer.entry(strike.customer).or_default().push(strike);
        }
        Self {
            last_given: saved.given,
            last_confirmed: saved.confirmed,
            by_customer,
            len,
            is_unsaved: false,
        }
    }

    pub(super) fn to_saved(&self) -> SavedLedger {
        SavedLedger {
            given: self.last_given,
            confirmed: self.last_confirmed,
            strikes: self.by_customer.values().flatten().cloned().collect(),
        }
    }

    /// The serial that the next strike must have.
    pub(super) fn next_serial(&self) -> u64 {
        self.last_given.saturating_add(1)
    }

    /// Adds a strike, and returns all of that customer's. Returns `None` instead if the ledger is
    /// full, or the customer already has a strike for the same document.
    pub(super) fn add(&mut self, strike: GivenStrike, policy: &Policy) -> Option<&[GivenStrike]> {
        if self.len >= MAX_STRIKES {
            return None;
        }

        let strikes = self.by_customer.entry(strike.customer).or_default();
        let len_before = strikes.len();
        strikes.retain(|earlier| earlier.still_counts(policy, strike.at));
        self.len -= len_before - strikes.len();
        if strikes
            .iter()
            .any(|earlier| earlier.document == strike.document)
        {
            return None;
        }

        self.last_given = strike.serial;
        self.len += 1;
        self.is_unsaved = true;
        strikes.push(strike);
        Some(strikes)
    }

    /// Notes that the authority has every strike up to `serial`.
    pub(super) fn confirm(&mut self, serial: u64) {
        self.last_confirmed = serial.max(self.last_confirmed).min(self.last_given);
        self.is_unsaved = true;
    }

    pub(super) fn unconfirmed_count(&self) -> u64 {
        self.last_given.saturating_sub(self.last_confirmed)
    }

    /// Up to `limit` of the unconfirmed strikes that come after `serial`, oldest first.
    pub(super) fn unconfirmed_after(&self, serial: u64, limit: usize) -> Vec<v1::Strike> {
        let serial = serial.max(self.last_confirmed);
        if serial >= self.last_given {
            return Vec::new();
        }

        let all = self.by_customer.values().flatten();
        let mut due: Vec<_> = all.filter(|strike| strike.serial > serial).collect();
        due.sort_by_key(|strike| strike.serial);
        due.truncate(limit);
        due.into_iter().map(GivenStrike::to_message).collect()
    }

    /// Each customer who has an unconfirmed strike, with all of their strikes.
    pub(super) fn unconfirmed_customers(
        &self,
    ) -> impl Iterator<Item = (&Pseudonym, &Vec<GivenStrike>)> {
        let is_unconfirmed = |strike: &GivenStrike| strike.serial > self.last_confirmed;
        self.by_customer
            .iter()
            .filter(move |(_, strikes)| strikes.iter().any(is_unconfirmed))
    }

    /// Whether the customer's latest strike comes after `serial`.
    pub(super) fn has_strike_after(&self, customer: &Pseudonym, serial: u64) -> bool {
        let Some(strikes) = self.by_customer.get(customer) else {
            return false;
        };
        strikes.last().is_some_and(|last| last.serial > serial)
    }

    /// Forgets the strikes that have lapsed or were pardoned.
    pub(super) fn prune(&mut self, policy: &Policy, now: Timestamp) {
        for strikes in self.by_customer.values_mut() {
            strikes.retain(|strike| strike.still_counts(policy, now));
        }
        self.by_customer.retain(|_, strikes| !strikes.is_empty());

        let len = self.by_customer.values().map(Vec::len).sum();
        if len != self.len {
            self.len = len;
            self.is_unsaved = true;
        }
    }
}
