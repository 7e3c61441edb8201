//! The start of a library, and of each later generation of it.

use std::sync::Arc;

use bitcard_common::{
    LibraryId, Revision,
    policy::{Ancestor, Fact, Layout, Lineage, Policy},
    positions::Secret,
};
use serde::{Deserialize, Serialize};

use super::{
    Identity, Txn,
    access::{self, Credential},
    epochs::{self, Phase},
    keys, members, rollout,
    tables::IDENTITY,
};
use crate::error::{Error, Result};

#[derive(Serialize, Deserialize)]
pub(crate) struct Genesis {
    pub(crate) identity: Identity,
    pub(crate) fingerprint_key: Secret,
    /// In seconds.
    pub(crate) lifetime: u64,
    pub(crate) strike_window: u64,
    pub(crate) start: Start,
}

/// What each generation begins with.
#[derive(Serialize, Deserialize)]
pub(crate) struct Start {
    pub(crate) key: keys::Stage,
    pub(crate) admin: Credential,
    /// Of the one member.
    pub(crate) address: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Restore {
    pub(crate) generation: u32,
    /// In seconds: how long the lost cards may last, if that is longer than any in the backup.
    pub(crate) lifetime: u64,
    /// For an epoch that takes over the plan of the active one.
    pub(crate) secret: Secret,
    pub(crate) start: Start,
}

impl Genesis {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        if txn.state.is_founded() {
            return Err(Error::Exists("the library exists already".into()));
        }
        let library = LibraryId::of_root(&self.identity.root().verifying_key());
        txn.note("init", format!("library {library}"));
        txn.put(IDENTITY, (), &self.identity)?;
        (txn.state.identity, txn.state.policy) = (Arc::new(self.identity), Policy::empty(library));
        txn.fact(Fact::Layout(Layout {
            fingerprint_key: self.fingerprint_key,
            ..Layout::default()
        }))?;
        txn.fact(Fact::Lifetime(self.lifetime))?;
        txn.fact(Fact::StrikeWindow(self.strike_window))?;
        self.start.apply(txn)
    }
}

impl Start {
    fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let key = self.key.apply(txn)?;
        keys::activate(txn, key)?;
        access::add(txn, self.admin)?;
        members::set(txn, None, self.address).map(drop)
    }
}

impl Restore {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let restored = txn.state.meta.revision;
        if self.generation <= restored.generation {
            return Err(Error::Refused(
                "the backup is from a later generation than the clock allows; check the time"
                    .into(),
            ));
        }
        txn.note(
            "restore",
            format!("generation {} from revision {restored}", self.generation),
        );
        txn.break_chain();
        let lost_until = txn.at.plus(
            txn.state
                .policy
                .longest_lifetime()
                .max(std::time::Duration::from_secs(self.lifetime)),
        );
        let meta = &mut txn.state.meta;
        (meta.revision, meta.lost_until) = (
            Revision {
                generation: self.generation,
                position: 0,
            },
            lost_until,
        );
        (meta.rollout, meta.epochs, meta.keys) = (None, 0, 0);
        meta.members.clear();

        // Cards that the backup never saw may rest on any epoch or key that was live.
        for mut epoch in txn.state.epochs.values().cloned().collect::<Vec<_>>() {
            if epoch.phase == Phase::Planned {
                epochs::retire(txn, epoch.id, false)?;
            } else if epoch.phase != Phase::Retired {
                epoch.phase = if epoch.phase == Phase::Active {
                    Phase::Active
                } else {
                    Phase::Draining
                };
                epoch.cards_until = epoch.cards_until.max(Some(lost_until));
                epochs::save(txn, epoch)?;
            }
        }
        for mut key in txn
            .state
            .keys
            .values()
            .map(|live| live.key.clone())
            .collect::<Vec<_>>()
        {
            (key.staging, key.cards_until) = (None, key.cards_until.max(Some(lost_until)));
            keys::save(txn, key)?;
        }
        let mut ancestors = txn.state.policy.lineage().ancestors.clone();
        ancestors.push(Ancestor {
            generation: restored.generation,
            documents: txn.state.documents.len() as u32,
        });
        let epochs = txn.state.policy.epochs().map(|(id, _)| id).collect();
        txn.fact(Fact::Lineage(Lineage {
            ancestors,
            epochs,
            keys: txn.state.keys.keys().copied().collect(),
        }))?;

        if let Some(active) = txn.state.meta.active {
            let successor = epochs::copy(txn, active, self.secret)?;
            epochs::stage(txn, successor)?;
            rollout::activate(txn, successor, false)?;
        }
        self.start.apply(txn)
    }
}
