//! The decision: whether a card opens a target under a policy.

use std::time::Duration;

use crate::{
    DocumentNumber, Reason, Timestamp,
    card::VerifiedCard,
    path::{Target, ancestors},
    policy::{Access, Epoch, Layout, PathEntry, Policy},
};

/// The most that an enforcer's leeway can be. The authority remembers a card for at least this long past its expiry.
pub const MAX_LEEWAY: Duration = Duration::from_secs(15 * 60);

/// Where and when a check is made.
#[derive(Clone, Copy, Debug)]
pub struct CheckContext<'a> {
    pub now: Timestamp,
    /// How far the clocks of authority and enforcer may differ.
    pub leeway: Duration,
    /// `None` leaves the card's sites unchecked.
    pub site: Option<&'a str>,
}

/// The outcome of a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    pub reason: Reason,
    /// The most specific document at the target.
    pub document: Option<DocumentNumber>,
}

impl From<Reason> for Decision {
    fn from(reason: Reason) -> Self {
        Self {
            reason,
            document: None,
        }
    }
}

/// A card that is good here and now. What it opens is all that is left to ask.
#[derive(Clone, Copy, Debug)]
pub struct ValidCard<'a> {
    card: &'a VerifiedCard,
    epoch: &'a Epoch,
    horizon: u32,
}

impl<'a> ValidCard<'a> {
    /// Checks all that does not depend on the target.
    #[inline]
    pub fn new(
        policy: &'a Policy,
        card: &'a VerifiedCard,
        at: &CheckContext<'_>,
    ) -> Result<Self, Reason> {
        let claims = card.claims();
        let deny_if =
            |condition: bool, reason: Reason| if condition { Err(reason) } else { Ok(()) };
        // A card can come from a cache that is older than the policy.
        deny_if(policy.key(card.key()).is_none(), Reason::UnknownKey)?;
        // A pardon also lifts what an earlier generation had decided.
        let mut pardoned = false;
        for policy in policy.with_inheritance() {
            deny_if(policy.is_revoked(claims.id), Reason::Revoked)?;
            if let Some(standing) = policy.standing(claims.customer) {
                deny_if(claims.id < standing.revoked_before, Reason::Revoked)?;
                deny_if(
                    claims.id < standing.struck_before && !pardoned,
                    Reason::StruckOut,
                )?;
                pardoned |= standing.strikes_from.generation == policy.revision().generation;
                deny_if(
                    standing
                        .cutoff(claims.id)
                        .is_some_and(|cutoff| at.now >= cutoff),
                    Reason::Superseded,
                )?;
            }
        }
        deny_if(at.now >= claims.expires_at.plus(at.leeway), Reason::Expired)?;
        deny_if(
            at.now.plus(at.leeway) < claims.issued_at,
            Reason::NotYetValid,
        )?;
        deny_if(policy.revision() < claims.needs, Reason::Behind)?;
        let epoch = policy
            .epoch(claims.epoch)
            .filter(|epoch| epoch.header().width == claims.bits.width());
        let epoch = epoch.ok_or(Reason::UnknownEpoch)?;
        let elsewhere =
            |site| !claims.sites.is_empty() && !claims.sites.iter().any(|listed| listed == site);
        deny_if(at.site.is_some_and(elsewhere), Reason::WrongSite)?;
        Ok(Self {
            card,
            epoch,
            horizon: claims
                .horizon
                .min(policy.shared_numbers(claims.id.generation())),
        })
    }

    #[inline]
    fn opens(&self, place: PathEntry) -> bool {
        let (claims, document) = (self.card.claims(), place.document());
        place.access() == Access::Priced
            && document.0 < self.horizon
            && self
                .epoch
                .bit(document)
                .is_some_and(|first| claims.bits.opens(self.epoch.hasher(), document, first))
    }
}

/// Decides a check. `pass` is the reader's card, or why there is no good one.
#[inline]
pub fn decide(
    policy: &Policy,
    target: &Target<'_>,
    pass: Result<ValidCard<'_>, Reason>,
) -> Decision {
    let decision = decide_as_spelt(policy, target, pass);
    // What a prefix opens must not include another spelling of a document under it that is closed.
    if decision.reason.allows()
        && policy.layout().prefix_levels != 0
        && let Some(aliases) = target.aliases()
        && [target.host(), &[]]
            .iter()
            .all(|host| policy.lookup(host, target.path()).is_none())
    {
        let mut others = aliases
            .iter()
            .map(|alias| decide_as_spelt(policy, alias, pass));
        return others
            .find(|other| other.document.is_some() && !other.reason.allows())
            .unwrap_or(decision);
    }
    decision
}

#[inline]
fn decide_as_spelt(
    policy: &Policy,
    target: &Target<'_>,
    pass: Result<ValidCard<'_>, Reason>,
) -> Decision {
    let mut nearest: Option<PathEntry> = None;
    let opened = any_covering(policy, target, |place| {
        let first = *nearest.get_or_insert(place);
        first.access() != Access::Priced || pass.map_or(true, |pass| pass.opens(place))
    });
    // The card is judged before the path, so that strangers learn nothing of the catalogue.
    let reason = match (nearest, pass) {
        (Some(place), _) if place.access() == Access::Public => Reason::Public,
        (_, Err(reason)) => reason,
        (None, _) => Reason::UnknownPath,
        (Some(place), _) if place.access() == Access::Withdrawn => Reason::Withdrawn,
        _ if opened => Reason::Open,
        (Some(place), Ok(pass)) if place.document().0 >= pass.horizon => Reason::BeyondHorizon,
        _ => Reason::NotOnCard,
    };
    Decision {
        reason,
        document: nearest.map(PathEntry::document),
    }
}

/// Shows the documents that cover a target until one `settles` it. The most specific come first: longer paths, and
/// then those that name the host.
#[inline]
fn any_covering(
    policy: &Policy,
    target: &Target<'_>,
    mut settles: impl FnMut(PathEntry) -> bool,
) -> bool {
    let (layout, host, path) = (policy.layout(), target.host(), target.path());
    let mut at = |path: &[u8]| {
        let anywhere = policy.lookup(&[], path);
        if !layout.hosts || host.is_empty() {
            return anywhere.is_some_and(&mut settles);
        }
        // What was withdrawn from one host does not hide what is still sold on all.
        let sold = anywhere.is_some_and(|place| place.access() == Access::Priced);
        let here = policy
            .lookup(host, path)
            .filter(|place| !sold || place.access() != Access::Withdrawn);
        here.into_iter().chain(anywhere).any(&mut settles)
    };
    at(path)
        || layout.prefix_levels != 0 && {
            let levels = (1..=ancestors(path).count()).rev().map(Layout::level);
            ancestors(path)
                .zip(levels)
                .any(|(prefix, level)| layout.prefix_levels & level != 0 && at(prefix))
        }
}
