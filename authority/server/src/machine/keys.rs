//! Signing keys: each is staged, then signs, then verifies until its last card has expired.

use std::sync::Arc;

use bitcard_common::words::date;
use bitcard_common::{KeyId, Revision, Timestamp, policy::Fact};
use bitcard_proto::signed::{Signer, vouch};
use ed25519_dalek::{Signature, SigningKey};
use serde::{Deserialize, Serialize};

use super::{State, Txn, tables::KEYS};
use crate::error::{Error, Result};

const MAX_KEYS: usize = 64;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Key {
    pub(crate) id: KeyId,
    #[serde(with = "serde_bytes")]
    secret: [u8; 32],
    #[serde(with = "serde_bytes")]
    voucher: [u8; 64],
    pub(crate) created_at: Timestamp,
    /// The change that brought it to the enforcers.
    pub(crate) staged: Revision,
    /// While it waits to sign: whether it goes on without enforcers that are offline or refuse.
    pub(crate) staging: Option<bool>,
    pub(crate) cards_until: Option<Timestamp>,
}

/// A key that is ready to use.
#[derive(Clone)]
pub(crate) struct LiveKey {
    pub(crate) key: Key,
    pub(crate) signer: Signer,
}

impl LiveKey {
    pub(super) fn new(key: Key) -> Self {
        let (secret, voucher) = (
            SigningKey::from_bytes(&key.secret),
            Signature::from_bytes(&key.voucher),
        );
        Self {
            signer: Signer {
                id: key.id,
                key: secret,
                voucher,
            },
            key,
        }
    }
}

impl State {
    pub(crate) fn signing_key(&self) -> Result<&Arc<LiveKey>> {
        self.keys
            .get(&self.meta.signing)
            .ok_or_else(|| Error::Unavailable("there is no signing key yet".into()))
    }

    pub(crate) fn staged_key(&self) -> Option<&Key> {
        self.keys
            .values()
            .map(|live| &live.key)
            .find(|key| key.staging.is_some())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Stage {
    #[serde(with = "serde_bytes")]
    secret: [u8; 32],
    force: bool,
}

impl Stage {
    pub(crate) fn draw(force: bool) -> Self {
        Self {
            secret: rand::random(),
            force,
        }
    }

    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<KeyId> {
        if let Some(key) = txn.state.staged_key().cloned() {
            txn.note(
                "key rotate",
                format!("key {} is staged already; force is {}", key.id, self.force),
            );
            return save(
                txn,
                Key {
                    staging: Some(self.force),
                    ..key
                },
            )
            .map(|()| key.id);
        }
        txn.state.meta.keys += 1;
        let id = KeyId::new(txn.state.meta.revision.generation, txn.state.meta.keys);
        let full = || {
            Error::Limit(format!(
                "{MAX_KEYS} keys still verify cards; retire some first"
            ))
        };
        let id = id
            .filter(|_| txn.state.keys.len() < MAX_KEYS)
            .ok_or_else(full)?;
        let public = SigningKey::from_bytes(&self.secret).verifying_key();
        let voucher = vouch(&txn.state.identity.root(), id, &public).to_bytes();
        txn.fact(Fact::Key(id, Some(public.to_bytes())))?;
        txn.note("key rotate", format!("key {id} is staged"));
        let (created_at, staged, staging) = (txn.at, txn.revise(), Some(self.force));
        save(
            txn,
            Key {
                id,
                secret: self.secret,
                voucher,
                created_at,
                staged,
                staging,
                cards_until: None,
            },
        )
        .map(|()| id)
    }
}

pub(super) fn activate(txn: &mut Txn<'_>, id: KeyId) -> Result<()> {
    let key = txn
        .state
        .staged_key()
        .filter(|key| key.id == id)
        .cloned()
        .ok_or(Error::Stale)?;
    txn.state.meta.signing = id;
    // An enforcer that has seen the new key sign believes no older one.
    txn.revise();
    txn.note("key activate", format!("key {id} signs"));
    save(
        txn,
        Key {
            staging: None,
            ..key
        },
    )
}

pub(super) fn retire(txn: &mut Txn<'_>, id: KeyId, force: bool) -> Result<()> {
    let live = txn
        .state
        .keys
        .remove(&id)
        .ok_or_else(|| Error::NotFound(format!("there is no key {id}")))?;
    if id == txn.state.meta.signing {
        return Err(Error::Refused(format!(
            "key {id} is signing; rotate it first"
        )));
    }
    if let Some(until) = live
        .key
        .cards_until
        .filter(|&until| until > txn.at && !force)
    {
        return Err(Error::Refused(format!(
            "key {id} has live cards until {}; retiring it needs --force",
            date(until)
        )));
    }
    txn.delete(KEYS, id);
    txn.note(
        "key retire",
        format!("key {id}{}", if force { ", by force" } else { "" }),
    );
    if force {
        txn.state.meta.distrusted.push(id);
    }
    txn.fact(Fact::Key(id, None))
}

pub(super) fn save(txn: &mut Txn<'_>, key: Key) -> Result<()> {
    txn.put(KEYS, key.id, &key)?;
    let live = match txn.state.keys.get(&key.id) {
        Some(live) => LiveKey {
            key,
            signer: live.signer.clone(),
        },
        None => LiveKey::new(key),
    };
    txn.state.keys.insert(live.key.id, Arc::new(live));
    Ok(())
}
