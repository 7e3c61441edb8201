//! The check path: a request in, a verdict out, and whatever follows from it left in queues.

mod cards;
mod request;
mod tally;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use bitcard_common::{
    Reason, Timestamp,
    card::{self, Claims, VerifiedCard},
    decision::{CheckContext, Decision, ValidCard, decide},
    path::Target,
    policy::{EpochMark, Policy},
};
use bitcard_proto::v1::Denial;
pub use request::{Request, Verdict};
pub(crate) use tally::Tallies;

use self::{cards::Cards, tally::Tally};
use crate::{enforcer::Shared, renewal::Renewal};

/// Decides requests on one thread.
pub struct Checker {
    pub(crate) shared: Arc<Shared>,
    cards: Cards,
    tally: Arc<Tally>,
}

/// Whether a decision counts, or is only looked at.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Check,
    Peek,
}

impl Checker {
    pub(crate) fn new(shared: Arc<Shared>) -> Self {
        Self {
            cards: Cards::new(shared.rules.card_cache_bytes),
            tally: shared.tallies.open(),
            shared,
        }
    }

    /// Decides. For a card that it has seen and a plainly spelt path, it allocates nothing.
    #[inline]
    pub fn check(&mut self, request: &Request<'_>) -> Verdict {
        self.judge(request, bitcard_support::now(), Mode::Check)
    }

    /// The same decision, with no count, log line, strike or renewal.
    pub(crate) fn peek(&mut self, request: &Request<'_>) -> Verdict {
        self.judge(request, bitcard_support::now(), Mode::Peek)
    }

    /// Whether the card is good here and now, whatever it opens.
    pub(crate) fn admit(&mut self, text: &[u8]) -> Result<(), Reason> {
        let (shared, now, mut unusable) = (&self.shared, bitcard_support::now(), None);
        let held = shared.policy.load();
        let policy = shared.usable(&held, now)?;
        let (card, _) = recall(shared, &mut self.cards, policy, text, now, &mut unusable)?;
        pass(shared, policy, card, now).map(drop)
    }

    fn judge(&mut self, request: &Request<'_>, now: Timestamp, mode: Mode) -> Verdict {
        let Self {
            shared,
            cards,
            tally,
        } = self;
        let (rules, held) = (&shared.rules, shared.policy.load());
        let conclude = |reason: Reason, claims: Option<&Claims>| {
            if mode == Mode::Check {
                tally.count(reason);
                shared
                    .log
                    .iter()
                    .for_each(|log| log.record(request, reason, claims, rules.shadow));
            }
            let (allowed, customer) = (
                reason.allows() || rules.shadow,
                claims.map(|claims| claims.customer),
            );
            Verdict {
                allowed,
                reason,
                customer,
                renewed: None,
                outdated: false,
            }
        };
        let found = shared
            .usable(&held, now)
            .and_then(|policy| Ok((policy, target(shared, policy, request)?)));
        let (policy, target) = match found {
            Ok(found) => found,
            Err(reason) => return conclude(reason, None),
        };

        let mut unusable = None;
        let recalled = request.fault.map_or_else(
            || recall(shared, cards, policy, request.card, now, &mut unusable),
            Err,
        );
        let (card, renewal) = match recalled {
            Ok((card, renewal)) => (Ok(card), renewal),
            Err(reason) => (Err(reason), None),
        };
        let pass = card.and_then(|card| pass(shared, policy, card, now));
        let decision = decide(policy, &target, pass);
        let Ok(claims) = card.map(VerifiedCard::claims) else {
            return Verdict {
                outdated: decision.reason == Reason::UnknownKey,
                ..conclude(decision.reason, None)
            };
        };

        let superseded = policy
            .standing(claims.customer)
            .is_some_and(|held| claims.id < held.superseded_before);
        let mark = policy.epoch(claims.epoch).map(|epoch| epoch.header().mark);
        let mut verdict = conclude(decision.reason, Some(claims));
        verdict.outdated = match decision.reason {
            Reason::Expired | Reason::UnknownEpoch | Reason::UnknownKey | Reason::Superseded => {
                true
            }
            Reason::NotOnCard | Reason::BeyondHorizon => {
                superseded || mark == Some(EpochMark::Recalled)
            }
            _ => false,
        };
        if mode == Mode::Peek {
            return verdict;
        }
        if !decision.reason.allows() {
            let strikes = !(request.incidental || superseded || rules.shadow);
            denied(shared, policy, claims, decision, strikes.then_some(now));
        }
        let urgent = superseded || mark == Some(EpochMark::Recalled);
        if let Some(renewal) =
            renewal.filter(|_| pass.is_ok() && (urgent || now >= claims.renews_at()))
        {
            verdict.renewed = renewal.successor(
                &shared.renewals,
                request.card,
                urgent.then(|| policy.revision()),
                now,
            );
        }
        verdict
    }
}

impl Drop for Checker {
    fn drop(&mut self) {
        self.shared.tallies.close(&self.tally);
    }
}

#[inline]
fn target<'a>(
    shared: &Shared,
    policy: &Policy,
    request: &Request<'a>,
) -> Result<Target<'a>, Reason> {
    let written = request.target?;
    let is_slash = |three: &[u8]| three.eq_ignore_ascii_case(b"%2f");
    if shared.rules.deny_encoded_slashes && request.path().windows(3).any(is_slash) {
        return Err(Reason::BadTarget);
    }
    let host = Some(request.host).filter(|host| policy.layout().hosts && !host.is_empty());
    Target::parse(host, written).map_err(|_| Reason::BadTarget)
}

#[inline]
fn pass<'a>(
    shared: &Shared,
    policy: &'a Policy,
    card: &'a VerifiedCard,
    now: Timestamp,
) -> Result<ValidCard<'a>, Reason> {
    let rules = &shared.rules;
    let pass = ValidCard::new(
        policy,
        card,
        &CheckContext {
            now,
            leeway: rules.leeway,
            site: Some(&rules.site),
        },
    )?;
    if shared.strikes.closes(policy, card.claims(), now) {
        Err(Reason::StruckOut)
    } else {
        Ok(pass)
    }
}

/// The card as it was verified before, or else verified now. Only one that is good today enters the cache, so no
/// flood of forged, expired or revoked cards can push out the readers' own. Any other is put in `unusable`.
#[inline]
fn recall<'a>(
    shared: &Shared,
    cards: &'a mut Cards,
    policy: &Policy,
    text: &[u8],
    now: Timestamp,
    unusable: &'a mut Option<VerifiedCard>,
) -> Result<(&'a VerifiedCard, Option<&'a mut Renewal>), Reason> {
    let slot = match cards.find(text) {
        Some(slot) => slot,
        None if text.is_empty() => return Err(Reason::NoCard),
        None if text.len() > shared.rules.max_card_length => return Err(Reason::OversizedCard),
        None => match card::verify(text, policy)? {
            card if pass(shared, policy, &card, now).is_ok() => cards.insert(text, card),
            card => return Ok((unusable.insert(card), None)),
        },
    };
    let entry = cards.entry(slot);
    Ok((&entry.card, Some(&mut entry.renewal)))
}

/// Notes what a denial means to the authority. `strike_at` is `None` where it may give no strike.
fn denied(
    shared: &Shared,
    policy: &Policy,
    claims: &Claims,
    decision: Decision,
    strike_at: Option<Timestamp>,
) {
    let unpaid = matches!(decision.reason, Reason::NotOnCard | Reason::BeyondHorizon);
    if let (true, Some(document), Some(now)) = (unpaid, decision.document, strike_at) {
        shared.strikes.give(policy, claims, document, now);
    }
    let watched = unpaid
        && policy
            .epoch(claims.epoch)
            .is_some_and(|epoch| epoch.header().mark == EpochMark::Watched);
    if (watched || decision.reason == Reason::UnknownEpoch)
        && let Ok(room) = shared.denials.try_reserve()
    {
        room.send(Denial {
            card_id: claims.id.0.to_vec().into(),
            document: decision.document.map(|document| document.0),
            reason: decision.reason.name().into(),
        });
    }
}
