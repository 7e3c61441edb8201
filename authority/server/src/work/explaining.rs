//! What a card opens and why, worked out with the enforcers' own code on the enforcers' own policy.

use std::{collections::BTreeSet, time::Duration};

use bitcard_common::{
    Reason,
    card::{self, VerifiedCard},
    decision::{CheckContext, ValidCard, decide},
    path::Target,
};
use bitcard_planner::Leak;

use crate::{
    authority::Authority,
    error::Result,
    machine::{
        State,
        cards::{self, Card},
        tables::CARDS_OF,
    },
    store::Read,
};

pub(crate) struct Explanation {
    pub(crate) card: Card,
    pub(crate) reason: Reason,
    pub(crate) paid: Vec<u32>,
    pub(crate) leaked: Vec<u32>,
    pub(crate) leak: Leak,
}

impl Authority {
    /// With `together`, over all of the customer's cards that open today.
    pub(crate) fn explain(&self, state: &State, card: Card, together: bool) -> Result<Explanation> {
        let mut others = Vec::new();
        if together {
            let now = bitcard_support::now();
            for listed in self
                .store
                .under(CARDS_OF, card.claims.customer)?
                .iter()
                .filter(|listed| listed.expires_at > now)
            {
                others.push(cards::find(&self.store, listed.id)?);
            }
            others.retain(|other| reason(state, other) == Reason::Open);
        }
        let catalog = self.issuers.catalog(state);
        let (mut paid, mut opened, mut seen) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        for one in std::iter::once(&card).chain(&others) {
            let (claims, documents) = (&one.claims, &one.documents);
            paid.extend(catalog.covered(documents));
            // Renewals mostly repeat their bits.
            let shape = (claims.epoch, claims.horizon, &claims.bits, documents);
            if state.policy.epoch(claims.epoch).is_some() && !seen.contains(&shape) {
                opened.extend(
                    self.issuers
                        .issuer(state, claims.epoch)?
                        .explain(documents, &claims.bits, claims.horizon)
                        .1,
                );
                seen.push(shape);
            }
        }
        let leaked: Vec<_> = opened.difference(&paid).copied().collect();
        let paid = Vec::from_iter(paid);
        let leak = Leak::of(&catalog, catalog.sum(&leaked), catalog.sum(&paid), false);
        Ok(Explanation {
            reason: reason(state, &card),
            card,
            paid,
            leaked,
            leak,
        })
    }
}

/// `Open` when enforcers accept the card.
pub(crate) fn reason(state: &State, card: &Card) -> Reason {
    verified(state, card)
        .and_then(|card| ValidCard::new(&state.policy, &card, &here(None)).map(drop))
        .err()
        .unwrap_or(Reason::Open)
}

/// The decision for a path or a URL, with the document there.
pub(crate) fn verdict(
    state: &State,
    card: &Card,
    written: &str,
    site: Option<&str>,
) -> (Reason, Option<u32>) {
    let written = written.trim().split('#').next().unwrap_or_default();
    let (host, path) = match written
        .split_once("://")
        .filter(|(scheme, _)| !scheme.contains('/'))
    {
        Some((_, rest)) => rest
            .find('/')
            .map_or((Some(rest), "/"), |at| (Some(&rest[..at]), &rest[at..])),
        None => (None, written),
    };
    let Ok(target) = Target::parse(host.map(str::as_bytes), path.as_bytes()) else {
        return (Reason::BadTarget, None);
    };
    let card = verified(state, card);
    let pass = card
        .as_ref()
        .map_err(|&why| why)
        .and_then(|card| ValidCard::new(&state.policy, card, &here(site)));
    let decision = decide(&state.policy, &target, pass);
    (
        decision.reason,
        decision.document.map(|document| document.0),
    )
}

fn verified(state: &State, card: &Card) -> Result<VerifiedCard, Reason> {
    let expired = card.claims.expires_at <= bitcard_support::now();
    let text = card.text(state).map_err(|_| {
        if expired {
            Reason::Expired
        } else {
            Reason::UnknownKey
        }
    })?;
    card::verify(text.as_bytes(), &state.policy)
}

fn here(site: Option<&str>) -> CheckContext<'_> {
    CheckContext {
        now: bitcard_support::now(),
        leeway: Duration::ZERO,
        site,
    }
}
