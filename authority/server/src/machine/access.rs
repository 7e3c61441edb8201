//! Credentials: the tokens of people, shops and enforcers. Only their hashes are kept.

use std::sync::Arc;

use bitcard_common::Timestamp;
use bitcard_proto::signed::Hash;
use bitcard_support::client::Token;
use serde::{Deserialize, Serialize};

use super::{State, Txn, quoted, tables::CREDENTIALS};
use crate::error::{Error, Result};

const MAX_CREDENTIALS: usize = 100_000;
const MAX_LABEL: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Admin,
    Issuer,
    Viewer,
    Enforcer,
    Peer,
}

impl Role {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Whether it may do what `needed` may.
    pub fn includes(self, needed: Self) -> bool {
        self == needed
            || matches!(
                (self, needed),
                (Self::Admin, Self::Issuer | Self::Viewer) | (Self::Issuer, Self::Viewer)
            )
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Credential {
    pub(crate) name: String,
    pub(crate) role: Role,
    /// An enforcer's.
    pub(crate) site: String,
    pub(crate) token: Hash,
    /// The token before the last rotation, and until when it works.
    pub(crate) previous: Option<(Hash, Timestamp)>,
    pub(crate) created_at: Timestamp,
}

impl Credential {
    /// A credential and its token.
    pub(crate) fn draw(name: &str, role: Role, site: &str) -> (Self, Token) {
        let token = draw_token();
        let (name, site, created_at) = (name.into(), site.into(), bitcard_support::now());
        (
            Self {
                name,
                role,
                site,
                token: Hash::of(token.0.as_bytes()),
                previous: None,
                created_at,
            },
            token,
        )
    }

    fn hashes(&self) -> impl Iterator<Item = Hash> + use<> {
        std::iter::once(self.token).chain(self.previous.map(|(hash, _)| hash))
    }
}

/// With 192 random bits, a plain hash is as safe to store as a slow one.
pub(crate) fn draw_token() -> Token {
    Token(format!("bct_{}", hex::encode(rand::random::<[u8; 24]>())))
}

/// Checks the name of a token, an enforcer or a site.
pub(crate) fn check_label(what: &str, label: &str) -> Result<()> {
    super::check_name(what, label)?;
    if label.len() > MAX_LABEL || label.starts_with('(') || label.trim() != label {
        let rule =
            format!("it has at most {MAX_LABEL} bytes and no padding, and does not start with `(`");
        return Err(Error::Invalid(format!(
            "bad {what} {}: {rule}",
            quoted(label)
        )));
    }
    Ok(())
}

impl State {
    /// Whose token has this hash.
    pub(crate) fn holder(&self, token: Hash, now: Timestamp) -> Option<&Arc<Credential>> {
        let credential = self.credentials.get(self.tokens.get(&token)?)?;
        (credential.token == token || credential.previous.is_some_and(|(_, until)| now < until))
            .then_some(credential)
    }

    pub(crate) fn enforcers(&self) -> impl Iterator<Item = &Credential> {
        self.credentials
            .values()
            .map(Arc::as_ref)
            .filter(|credential| credential.role == Role::Enforcer)
    }

    pub(super) fn admit(&mut self, credential: Credential) {
        self.tokens.extend(
            credential
                .hashes()
                .map(|hash| (hash, credential.name.clone())),
        );
        self.credentials
            .insert(credential.name.clone(), Arc::new(credential));
    }

    fn dismiss(&mut self, name: &str) -> Option<Credential> {
        let credential = self.credentials.remove(name)?;
        credential
            .hashes()
            .for_each(|hash| _ = self.tokens.remove(&hash));
        Some(Arc::unwrap_or_clone(credential))
    }
}

pub(super) fn add(txn: &mut Txn<'_>, credential: Credential) -> Result<()> {
    let name = quoted(&credential.name);
    check_label("name", &credential.name)?;
    if txn.state.credentials.contains_key(&credential.name) {
        return Err(Error::Exists(format!(
            "a token or an enforcer is named {name} already"
        )));
    }
    if txn.state.credentials.len() >= MAX_CREDENTIALS {
        return Err(Error::Limit(format!(
            "there are {MAX_CREDENTIALS} tokens and enforcers already"
        )));
    }
    if credential.role == Role::Enforcer {
        check_label("site", &credential.site)?;
        txn.note(
            "enforcer add",
            format!("{name} at site {}", quoted(&credential.site)),
        );
    } else {
        txn.note(
            "token create",
            format!("{name} with role {}", credential.role.name()),
        );
    }
    save(txn, credential)
}

pub(super) fn remove(txn: &mut Txn<'_>, name: &str, enforcer: bool) -> Result<()> {
    let (kind, action) = if enforcer {
        ("enforcer", "enforcer remove")
    } else {
        ("token", "token revoke")
    };
    let removed = txn
        .state
        .dismiss(name)
        .filter(|credential| (credential.role == Role::Enforcer) == enforcer);
    let removed =
        removed.ok_or_else(|| Error::NotFound(format!("there is no {kind} {}", quoted(name))))?;
    if removed.role == Role::Admin
        && !txn
            .state
            .credentials
            .values()
            .any(|other| other.role == Role::Admin)
    {
        return Err(Error::Refused(
            "the last admin token cannot be revoked; create another first, or rotate it".into(),
        ));
    }
    txn.delete(CREDENTIALS, name);
    txn.note(action, quoted(name));
    Ok(())
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Rotation {
    pub(crate) name: String,
    pub(crate) token: Hash,
    pub(crate) old_until: Timestamp,
}

impl Rotation {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let unknown = || {
            Error::NotFound(format!(
                "there is no token or enforcer {}",
                quoted(&self.name)
            ))
        };
        let old = txn.state.dismiss(&self.name).ok_or_else(unknown)?;
        txn.note("token rotate", quoted(&self.name));
        save(
            txn,
            Credential {
                token: self.token,
                previous: Some((old.token, self.old_until)),
                ..old
            },
        )
    }
}

fn save(txn: &mut Txn<'_>, credential: Credential) -> Result<()> {
    txn.put(CREDENTIALS, credential.name.as_str(), &credential)?;
    txn.state.admit(credential);
    Ok(())
}
