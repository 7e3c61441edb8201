//! Who is calling: the holder of a token, and what that role allows.

use bitcard_machine::{State, records::Role};
use bitcard_proto::signed::Hash;
use bitcard_support::client::Token;
use tonic::Status;

/// The holder of a good token.
#[derive(Clone)]
pub struct Caller {
    pub name: String,
    pub role: Role,
    /// The hash of the token that was shown.
    token: Hash,
}

impl Caller {
    /// Finds the holder of a token among the library's credentials.
    pub(crate) fn with_token(state: &State, token: &str) -> Result<Self, Status> {
        let token = Hash::of(token.as_bytes());
        match state.token_holder(token, bitcard_support::now()) {
            Some(holder) => Ok(Self {
                name: holder.name.clone(),
                role: holder.role,
                token,
            }),
            None if state.has_library() => Err(unknown_token()),
            None => Err(Status::unavailable(
                "this member has no copy of the library yet",
            )),
        }
    }

    /// Another member, if this is the token that members share.
    pub(crate) fn with_peer_token(peer_token: &Token, token: &str) -> Option<Self> {
        // Hashes are compared, so the time taken says nothing of the token.
        let token = Hash::of(token.as_bytes());
        if token != Hash::of(peer_token.0.as_bytes()) {
            return None;
        }
        Some(Self {
            name: "(peer)".into(),
            role: Role::Peer,
            token,
        })
    }

    /// Refuses the caller unless its role includes one of these.
    pub fn require(&self, roles: &[Role]) -> Result<(), Status> {
        if roles.iter().any(|&role| self.role.includes(role)) {
            return Ok(());
        }
        let needed: Vec<_> = roles.iter().map(|role| role.name()).collect();
        Err(Status::permission_denied(format!(
            "this needs the role {}, and the token has the role {}",
            needed.join(" or "),
            self.role.name()
        )))
    }

    /// Checks that the token still works, because a long call must not outlive it.
    pub(crate) fn recheck(&self, state: &State) -> Result<(), Status> {
        match state.token_holder(self.token, bitcard_support::now()) {
            Some(_) => Ok(()),
            None => Err(unknown_token()),
        }
    }
}

fn unknown_token() -> Status {
    Status::unauthenticated("the token is unknown, revoked or past its rotation")
}
