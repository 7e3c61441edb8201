//! Looking up tokens, enforcers and signing keys.

use std::sync::Arc;

use bitcard_common::Timestamp;
use bitcard_messages::signed::Hash;

use super::definition::{LiveKey, State};
use crate::{
    error::{Error, Result},
    records::{Credential, KeyRecord, Role},
};

impl State {
    /// The credential whose token has this hash, if that token works at this time.
    pub fn token_holder(&self, token: Hash, now: Timestamp) -> Option<&Credential> {
        let name = self.credential_names.get(&token)?;
        let credential = self.credentials.get(name)?;
        credential.accepts(token, now).then_some(credential)
    }

    /// The enrolled enforcers, by name.
    pub fn enforcers(&self) -> impl Iterator<Item = &Credential> {
        self.credentials
            .values()
            .map(Arc::as_ref)
            .filter(|credential| credential.role == Role::Enforcer)
    }

    pub(crate) fn is_enforcer(&self, name: &str) -> bool {
        let credential = self.credentials.get(name);
        credential.is_some_and(|credential| credential.role == Role::Enforcer)
    }

    pub(crate) fn insert_credential(&mut self, credential: Credential) {
        let name = credential.name.clone();
        self.credential_names.insert(credential.token, name.clone());
        if let Some(previous) = credential.previous {
            self.credential_names.insert(previous.hash, name.clone());
        }
        self.credentials.insert(name, Arc::new(credential));
    }

    pub(crate) fn remove_credential(&mut self, name: &str) -> Option<Credential> {
        let credential = self.credentials.remove(name)?;
        self.credential_names.remove(&credential.token);
        if let Some(previous) = credential.previous {
            self.credential_names.remove(&previous.hash);
        }
        Some(Arc::unwrap_or_clone(credential))
    }

    /// The key that signs cards and changes.
    pub fn signing_key(&self) -> Result<&Arc<LiveKey>> {
        self.keys
            .get(&self.meta.signing)
            .ok_or_else(|| Error::Unavailable("there is no signing key yet".into()))
    }

    /// The key that will sign once the enforcers hold it.
    pub fn staged_key(&self) -> Option<&KeyRecord> {
        self.key_records().find(|key| key.staging.is_some())
    }

    pub(crate) fn key_records(&self) -> impl Iterator<Item = &KeyRecord> {
        self.keys.values().map(|key| &key.record)
    }
}
