//! Edits, the only way in which a policy changes. A change is a list of them, and so is a snapshot.

use std::{hash::Hasher, sync::Arc};

use ed25519_dalek::VerifyingKey;
use serde::{Deserialize, Serialize};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::{Epoch, EpochHeader, Fingerprint, Lineage, PathEntry, Policy, Standing, StateHash};
use crate::{CardId, DocumentNumber, EpochId, KeyId, Pseudonym, Timestamp, positions::Secret};

/// How paths are looked up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub fingerprint_key: Secret,
    /// Bit k is set when some prefix document has k slashes (63: or more). Other prefixes need no lookup.
    pub prefix_levels: u64,
    /// Whether any document names a host.
    pub hosts: bool,
}

impl Layout {
    /// A host holds no `/` and a path starts with one, so joining them is unambiguous.
    #[inline]
    pub fn fingerprint(&self, host: &[u8], path: &[u8]) -> Fingerprint {
        let mut hasher = SipHasher13::new_with_key(&self.fingerprint_key.0);
        if host.is_empty() {
            return Fingerprint::new(hasher.hash(path).as_u128());
        }
        hasher.write(host);
        hasher.write(path);
        Fingerprint::new(hasher.finish128().as_u128())
    }

    /// Makes lookups reach a document at this host and path.
    pub fn admit(&mut self, host: &[u8], path: &[u8]) {
        self.hosts |= !host.is_empty();
        if path.ends_with(b"/") {
            self.prefix_levels |= Self::level(path.iter().filter(|&&byte| byte == b'/').count());
        }
    }

    pub(crate) fn level(slashes: usize) -> u64 {
        1 << slashes.min(63)
    }
}

/// A small, named part of a policy. `None` removes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fact {
    Layout(Layout),
    /// In seconds.
    StrikeWindow(u64),
    /// The longest that any card was issued for, in seconds.
    Lifetime(u64),
    Lineage(Lineage),
    /// An Ed25519 public key that verifies cards.
    Key(KeyId, Option<[u8; 32]>),
    Epoch(EpochId, Option<EpochHeader>),
    /// A revoked card, with its expiry.
    Revocation(CardId, Option<Timestamp>),
    Standing(Pseudonym, Option<Standing>),
}

impl Fact {
    /// What is absent, or as in the empty policy, adds nothing.
    fn hash(&self) -> StateHash {
        match self {
            Self::Layout(layout) if *layout != Layout::default() => StateHash::of_fields(
                1,
                &[&layout.fingerprint_key.0],
                &[layout.prefix_levels, layout.hosts.into()],
            ),
            Self::StrikeWindow(seconds @ 1..) => StateHash::of_fields(2, &[], &[*seconds]),
            Self::Key(id, Some(key)) => StateHash::of_fields(3, &[key], &[id.0]),
            Self::Epoch(id, Some(header)) => StateHash::of_fields(
                4,
                &[&header.secret.0],
                &[id.0, header.width.get().into(), header.mark as u64],
            ),
            Self::Revocation(card, Some(expiry)) => {
                StateHash::of_fields(5, &[&card.0], &[expiry.0])
            }
            Self::Standing(customer, Some(standing)) => standing.hash(6, *customer),
            Self::Lifetime(seconds @ 1..) => StateHash::of_fields(7, &[], &[*seconds]),
            Self::Lineage(lineage) if *lineage != Lineage::default() => lineage.hash(8),
            _ => StateHash::default(),
        }
    }
}

/// One step of a change or of a snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    Fact(Fact),
    /// Adds or replaces paths, in the order of their fingerprints.
    Paths(Vec<(Fingerprint, PathEntry)>),
    /// Gives the next documents their bits.
    Bits {
        epoch: EpochId,
        first: DocumentNumber,
        bits: Arc<[u16]>,
    },
}

/// An edit that does not fit the policy that it was applied to.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum EditError {
    #[error("signing key {0} is not an Ed25519 key")]
    BadKey(KeyId),
    #[error("paths are not in the order of their fingerprints")]
    Unsorted,
    #[error("epoch {0} is not live")]
    UnknownEpoch(EpochId),
    #[error("epoch {0} cannot change its width or secret")]
    EpochChanged(EpochId),
    #[error("the bits for epoch {0} do not follow those already held")]
    Gap(EpochId),
    #[error("a bit lies past the width of epoch {0}")]
    BitPastWidth(EpochId),
}

impl Policy {
    pub fn apply(&mut self, edit: &Edit) -> Result<(), EditError> {
        match edit {
            Edit::Fact(fact) => {
                let replaced = self.replace(fact)?;
                self.facts_hash -= replaced.hash();
                self.facts_hash += fact.hash();
            }
            Edit::Paths(entries) if entries.is_sorted_by(|a, b| a.0 < b.0) => {
                self.index.set(entries)
            }
            Edit::Paths(_) => return Err(EditError::Unsorted),
            Edit::Bits { epoch, first, bits } => {
                let held = self
                    .epochs
                    .get_mut(epoch)
                    .ok_or(EditError::UnknownEpoch(*epoch))?;
                Arc::make_mut(held).append(*first, bits)?;
            }
        }
        Ok(())
    }

    /// Returns the fact that stood in its place.
    fn replace(&mut self, fact: &Fact) -> Result<Fact, EditError> {
        Ok(match *fact {
            Fact::Layout(layout) => Fact::Layout(std::mem::replace(&mut self.layout, layout)),
            Fact::StrikeWindow(seconds) => {
                Fact::StrikeWindow(std::mem::replace(&mut self.strike_window, seconds))
            }
            Fact::Lifetime(seconds) => {
                Fact::Lifetime(std::mem::replace(&mut self.lifetime, seconds))
            }
            Fact::Lineage(ref new) => Fact::Lineage(std::mem::replace(
                Arc::make_mut(&mut self.lineage),
                new.clone(),
            )),
            Fact::Key(id, Some(key)) => {
                let key = VerifyingKey::from_bytes(&key).map_err(|_| EditError::BadKey(id))?;
                Fact::Key(id, self.keys.insert(id, key).map(|old| old.to_bytes()))
            }
            Fact::Key(id, None) => Fact::Key(id, self.keys.remove(&id).map(|old| old.to_bytes())),
            Fact::Epoch(id, Some(header)) => Fact::Epoch(id, self.replace_epoch(id, header)?),
            Fact::Epoch(id, None) => Fact::Epoch(id, self.epochs.remove(&id).map(|old| old.header)),
            Fact::Revocation(card, Some(expiry)) => {
                Fact::Revocation(card, self.revocations.insert(card, expiry))
            }
            Fact::Revocation(card, None) => Fact::Revocation(card, self.revocations.remove(&card)),
            Fact::Standing(who, Some(ref new)) => {
                Fact::Standing(who, self.standings.insert(who, new.clone()))
            }
            Fact::Standing(who, None) => Fact::Standing(who, self.standings.remove(&who)),
        })
    }

    fn replace_epoch(
        &mut self,
        id: EpochId,
        header: EpochHeader,
    ) -> Result<Option<EpochHeader>, EditError> {
        let Some(held) = self.epochs.get_mut(&id) else {
            self.epochs.insert(id, Arc::new(Epoch::new(id, header)));
            return Ok(None);
        };
        if (held.header.width, held.header.secret) != (header.width, header.secret) {
            return Err(EditError::EpochChanged(id));
        }
        Ok(Some(std::mem::replace(
            &mut Arc::make_mut(held).header,
            header,
        )))
    }

    /// The edits that build this policy from the empty one. They are made as they are read.
    pub fn snapshot(&self) -> impl Iterator<Item = Edit> + Send + use<> {
        let mut first = vec![
            Fact::Layout(self.layout),
            Fact::StrikeWindow(self.strike_window),
        ];
        first.extend([
            Fact::Lifetime(self.lifetime),
            Fact::Lineage(Lineage::clone(&self.lineage)),
        ]);
        first.extend(
            self.keys
                .iter()
                .map(|(&id, key)| Fact::Key(id, Some(key.to_bytes()))),
        );
        first.extend(
            self.epochs
                .iter()
                .map(|(&id, epoch)| Fact::Epoch(id, Some(epoch.header))),
        );
        let revocations = self
            .revocations
            .clone()
            .into_iter()
            .map(|(card, at)| Fact::Revocation(card, Some(at)));
        let standings = self
            .standings
            .clone()
            .into_iter()
            .map(|(who, standing)| Fact::Standing(who, Some(standing)));
        let plans = self.epochs.clone().into_iter().flat_map(|(epoch, held)| {
            held.pages()
                .map(move |(first, bits)| Edit::Bits { epoch, first, bits })
        });
        let facts = first.into_iter().chain(revocations).chain(standings);
        facts
            .map(Edit::Fact)
            .chain(self.index.runs().map(Edit::Paths))
            .chain(plans)
    }
}
