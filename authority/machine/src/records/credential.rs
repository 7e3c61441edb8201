//! The tokens of people, shops and enforcers. Only their hashes are kept.

use bitcard_common::Timestamp;
use bitcard_messages::signed::Hash;
use serde::{Deserialize, Serialize};
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

/// What the holder of a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// Runs the library, and may do all that an issuer may.
    Admin,
    /// Sells and revokes, and may do all that a viewer may.
    Issuer,
    /// Reads.
    Viewer,
    /// Follows the policy and renews cards.
    Enforcer,
    /// Is another member of the authority.
    Peer,
}

impl Role {
    /// The role as users write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Issuer => "issuer",
            Self::Viewer => "viewer",
            Self::Enforcer => "enforcer",
            Self::Peer => "peer",
        }
    }

    /// Whether this role may do all that `needed` may.
    pub fn includes(self, needed: Self) -> bool {
        match self {
            Self::Admin => matches!(needed, Self::Admin | Self::Issuer | Self::Viewer),
            Self::Issuer => matches!(needed, Self::Issuer | Self::Viewer),
            Self::Viewer | Self::Enforcer | Self::Peer => self == needed,
        }
    }
}

/// A named token with its role.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credential {
    pub name: String,
    pub role: Role,
    /// The site of an enforcer. It is empty for other roles.
    pub site: String,
    /// The hash of the token.
    pub token: Hash,
    pub previous: Option<PreviousToken>,
    pub created_at: Timestamp,
}

/// The token before the last rotation, which keeps working for a while.
#[derive(Clone, Copy, Serialize_tuple, Deserialize_tuple)]
pub struct PreviousToken {
    pub hash: Hash,
    pub works_until: Timestamp,
}

impl Credential {
    /// A credential for a new token, which has no site.
    pub fn new(name: &str, role: Role, token: &str, now: Timestamp) -> Self {
        Self {
            name: name.into(),
            role,
            site: String::new(),
            token: Hash::of(token.as_bytes()),
            previous: None,
            created_at: now,
        }
    }

    /// Whether the token with this hash works at this time.
    pub(crate) fn accepts(&self, token: Hash, now: Timestamp) -> bool {
        let is_previous = |old: PreviousToken| old.hash == token && now < old.works_until;
        self.token == token || self.previous.is_some_and(is_previous)
    }
}
