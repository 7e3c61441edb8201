//! What a restore means for the cards that were issued before it.
//!
//! The restored authority does not know the epochs, keys and revocations that came after its backup, and gives
//! their document numbers to other documents. An enforcer keeps the former, and never lets an older card open the latter.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Policy, StateHash, index::Index};
use crate::{EpochId, KeyId, Timestamp};

/// An earlier generation that a later one descends from. It is stored as a pair of numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(u32, u32)", into = "(u32, u32)")]
pub struct Ancestor {
    pub generation: u32,
    /// How many documents the restore carried over from it.
    pub documents: u32,
}

impl From<(u32, u32)> for Ancestor {
    fn from((generation, documents): (u32, u32)) -> Self {
        Self {
            generation,
            documents,
        }
    }
}

impl From<Ancestor> for (u32, u32) {
    fn from(ancestor: Ancestor) -> Self {
        (ancestor.generation, ancestor.documents)
    }
}

/// Where a generation comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lineage {
    /// Each earlier generation, oldest first.
    pub ancestors: Vec<Ancestor>,
    /// The live epochs and keys that the last restore carried over. The authority answers for those.
    pub epochs: Vec<EpochId>,
    pub keys: Vec<KeyId>,
}

impl Lineage {
    pub(super) fn hash(&self, kind: u8) -> StateHash {
        let ancestors = self
            .ancestors
            .iter()
            .map(|ancestor| u64::from(ancestor.generation) << 32 | u64::from(ancestor.documents));
        let ids = self
            .epochs
            .iter()
            .map(|id| id.0)
            .chain([0])
            .chain(self.keys.iter().map(|id| id.0));
        StateHash::of_fields(
            kind,
            &[],
            &ancestors.chain([0]).chain(ids).collect::<Vec<_>>(),
        )
    }
}

/// What is kept of an earlier generation's policy.
#[derive(Clone, Debug)]
pub(super) struct Remnant {
    pub(super) policy: Policy,
    pub(super) until: Timestamp,
    /// Keys that it had retired, and that the restore brought back. One may have been stolen.
    pub(super) retired: Vec<KeyId>,
}

impl Policy {
    /// Keeps the keys, epochs and revocations of an earlier generation's last policy, for the cards issued under it.
    /// They are no part of this policy's state hash or snapshot.
    pub fn inherit(&mut self, earlier: &Self, until: Timestamp) {
        let bare = Self {
            index: Index::default(),
            remnants: Arc::default(),
            ..earlier.clone()
        };
        // Ids only grow, so a key older than one that it holds is not merely one that it had yet to hear of.
        let dropped = |id: &KeyId| {
            !earlier.keys.contains_key(id) && earlier.keys.keys().any(|held| held > id)
        };
        let retired = self.lineage.keys.iter().copied().filter(dropped).collect();
        let mut remnants = [
            &earlier.remnants[..],
            &[Remnant {
                policy: bare,
                until,
                retired,
            }],
        ]
        .concat();
        for Remnant { policy, .. } in &mut remnants {
            policy
                .epochs
                .retain(|id, _| !self.lineage.epochs.contains(id));
            policy.keys.retain(|id, _| !self.lineage.keys.contains(id));
        }
        self.remnants = remnants.into();
    }

    /// Takes over what another policy of the same generation has inherited.
    pub fn share_inheritance(&mut self, other: &Self) {
        self.remnants = other.remnants.clone();
    }

    /// Forgets the earlier generations whose cards have all expired. False when there were none.
    pub fn forget_inheritance(&mut self, now: Timestamp) -> bool {
        let over = self.remnants.iter().any(|remnant| remnant.until <= now);
        if over {
            self.remnants = self
                .remnants
                .iter()
                .filter(|remnant| remnant.until > now)
                .cloned()
                .collect();
        }
        over
    }

    /// This policy, and then what it has inherited.
    #[inline]
    pub(crate) fn with_inheritance(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(self.remnants.iter().map(|remnant| &remnant.policy))
    }

    /// How many document numbers still mean what they meant to a card of this generation.
    #[inline]
    pub(crate) fn shared_numbers(&self, generation: u32) -> u32 {
        if generation == self.revision.generation {
            return u32::MAX;
        }
        let ours = &self.lineage.ancestors;
        if let Some(ancestor) = ours
            .iter()
            .find(|ancestor| ancestor.generation == generation)
        {
            return ancestor.documents;
        }
        // The generation was lost whole. Its numbers agree with ours up to where the two lines parted.
        let their_line = self.remnants.iter().find_map(|remnant| {
            let line = &remnant.policy.lineage.ancestors;
            let own = (remnant.policy.revision.generation == generation).then_some(line.len());
            own.or(line
                .iter()
                .position(|ancestor| ancestor.generation == generation))
                .map(|length| &line[..length])
        });
        let Some(theirs) = their_line else { return 0 };
        let common = ours.iter().zip(theirs).take_while(|(a, b)| a == b).count();
        let parted = [ours, theirs].map(|line| {
            line.get(common)
                .or(line.last())
                .map_or(0, |ancestor| ancestor.documents)
        });
        parted[0].min(parted[1])
    }
}

#[cfg(test)]
mod tests {
    use coset::cbor;

    use super::*;

    #[test]
    fn an_ancestor_is_stored_as_a_pair() {
        let ancestor = Ancestor {
            generation: 1,
            documents: 500,
        };
        // The CBOR of `[1, 500]`.
        let stored = [0x82, 0x01, 0x19, 0x01, 0xf4];

        let mut written = Vec::new();
        cbor::into_writer(&ancestor, &mut written).unwrap();
        assert_eq!(written, stored);

        let read: Ancestor = cbor::from_reader(&stored[..]).unwrap();
        assert_eq!(read, ancestor);
    }
}
