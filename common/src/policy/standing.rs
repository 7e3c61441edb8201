//! What has happened to a customer's cards since they were issued.

use serde::{Deserialize, Serialize};

use super::StateHash;
use crate::{CardId, Pseudonym, Revision, Timestamp};

/// Cards with an id below `before` stop opening at `at`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cutoff {
    pub before: CardId,
    pub at: Timestamp,
}

/// Each bound is the id of the first card that it does not touch, so later cards start clean.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Standing {
    pub revoked_before: CardId,
    pub struck_before: CardId,
    /// These cards were issued for an earlier order. They renew at once and earn no strikes.
    pub superseded_before: CardId,
    /// One for each shrink of the order, so that a second shrink does not lengthen the grace of the first.
    pub cutoffs: Vec<Cutoff>,
    /// Strikes that an enforcer gave while it held an earlier revision no longer count.
    pub strikes_from: Revision,
    /// When the last card that this concerns expires.
    pub keep_until: Timestamp,
}

impl Standing {
    /// When the card stops opening because its order shrank.
    pub fn cutoff(&self, card: CardId) -> Option<Timestamp> {
        self.cutoffs
            .iter()
            .filter(|cutoff| card < cutoff.before)
            .map(|cutoff| cutoff.at)
            .min()
    }

    pub(super) fn hash(&self, kind: u8, customer: Pseudonym) -> StateHash {
        let mut ids: Vec<&[u8]> = vec![&customer.0, &self.revoked_before.0, &self.struck_before.0];
        ids.push(&self.superseded_before.0);
        ids.extend(self.cutoffs.iter().map(|cutoff| cutoff.before.0.as_slice()));
        let mut numbers = vec![
            self.strikes_from.generation.into(),
            self.strikes_from.position,
            self.keep_until.0,
        ];
        numbers.extend(self.cutoffs.iter().map(|cutoff| cutoff.at.0));
        StateHash::of_fields(kind, &ids, &numbers)
    }
}
