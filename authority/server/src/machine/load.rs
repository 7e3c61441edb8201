//! Builds the state in memory from the store's rows.

use std::sync::Arc;

use bitcard_common::{
    DocumentNumber, LibraryId,
    policy::{Edit, Policy},
};

use super::{State, epochs::Plan, keys::LiveKey, tables::*};
use crate::store::{Read, Store, StoreError};

impl State {
    pub(crate) fn load(store: &Store) -> Result<Self, StoreError> {
        let (Some(meta), Some(identity)) = (store.get(META, ())?, store.get(IDENTITY, ())?) else {
            return Ok(Self::default());
        };
        let policy = Policy::empty(LibraryId::of_root(&identity.root().verifying_key()));
        let mut state = Self {
            meta,
            identity: Arc::new(identity),
            policy,
            ..Self::default()
        };
        for (entry, number) in store.all(DOCUMENTS).zip(0..) {
            let entry = entry?;
            state.numbers.insert(entry.document.id.clone(), number);
            state.documents.push_back(Arc::new(entry));
        }
        for package in store.all(PACKAGES) {
            let (name, contents) = package?;
            state.packages.insert(name, Arc::new(contents));
        }
        for key in store.all(KEYS) {
            let key = key?;
            state.keys.insert(key.id, Arc::new(LiveKey::new(key)));
        }
        store
            .all(CREDENTIALS)
            .try_for_each(|credential| credential.map(|credential| state.admit(credential)))?;
        store
            .all(CHANGES)
            .try_for_each(|change| change.map(|change| state.log.push(change.into())))?;
        for epoch in store.all(EPOCHS) {
            let epoch = epoch?;
            if let Some(loads) = store.get(LOADS, epoch.id)? {
                let pages = store.under(PLANS, epoch.id)?;
                let bits = pages
                    .iter()
                    .flat_map(|page| page.1.as_chunks().0)
                    .copied()
                    .map(u16::from_be_bytes);
                state.plans.insert(
                    epoch.id,
                    Plan {
                        bits: bits.collect(),
                        loads: Arc::new(loads),
                    },
                );
            }
            state.epochs.insert(epoch.id, epoch);
        }
        state.load_policy(store)?;
        Ok(state)
    }

    fn load_policy(&mut self, store: &Store) -> Result<(), StoreError> {
        let apply = |policy: &mut Policy, edit| {
            policy
                .apply(&edit)
                .map_err(|error| StoreError::Damaged(error.to_string()))
        };
        store
            .all(FACTS)
            .try_for_each(|fact| apply(&mut self.policy, Edit::Fact(fact?)))?;
        apply(
            &mut self.policy,
            Edit::Paths(store.all(PATHS).collect::<Result<_, _>>()?),
        )?;
        for (&epoch, plan) in &self.plans {
            if self.policy.epoch(epoch).is_some() {
                let bits = plan.bits.iter().copied().collect();
                apply(
                    &mut self.policy,
                    Edit::Bits {
                        epoch,
                        first: DocumentNumber(0),
                        bits,
                    },
                )?;
            }
        }
        self.policy.set_revision(self.meta.revision);
        if self.policy.state_hash() != self.meta.state_hash {
            return Err(StoreError::Damaged(
                "its policy does not match its state hash".into(),
            ));
        }
        Ok(())
    }
}
