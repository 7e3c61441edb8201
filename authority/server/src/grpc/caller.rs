//! Who is calling. No request body is read before its token has been recognised.

use std::sync::Arc;

use bitcard_proto::signed::Hash;
use tonic::{Request, Status, service::Interceptor};

use crate::{
    authority::Authority,
    machine::{State, access::Role},
};

/// The holder of a good token.
#[derive(Clone)]
pub struct Caller {
    pub name: String,
    pub role: Role,
    token: Hash,
}

impl Caller {
    pub(crate) fn with_token(state: &State, token: &str) -> Result<Self, Status> {
        let token = Hash::of(token.as_bytes());
        match state.holder(token, bitcard_support::now()) {
            Some(holder) => Ok(Self {
                name: holder.name.clone(),
                role: holder.role,
                token,
            }),
            None if state.is_founded() => Err(unknown()),
            None => Err(Status::unavailable(
                "this member has no copy of the library yet",
            )),
        }
    }

    /// The caller of a request, if its role includes one of these.
    pub(crate) fn of<T>(request: &Request<T>, roles: &[Role]) -> Result<Self, Status> {
        let caller = request.extensions().get::<Self>().ok_or_else(missing)?;
        caller.require(roles)?;
        Ok(caller.clone())
    }

    /// Refuses the caller unless its role includes one of these.
    pub fn require(&self, roles: &[Role]) -> Result<(), Status> {
        if roles.iter().any(|&role| self.role.includes(role)) {
            return Ok(());
        }
        let needed = roles
            .iter()
            .map(|role| role.name())
            .collect::<Vec<_>>()
            .join(" or ");
        Err(Status::permission_denied(format!(
            "this needs the role {needed}, and the token has the role {}",
            self.role.name()
        )))
    }

    /// A long call must not outlive its token.
    pub(crate) fn recheck(&self, state: &State) -> Result<(), Status> {
        state
            .holder(self.token, bitcard_support::now())
            .map(drop)
            .ok_or_else(unknown)
    }
}

fn missing() -> Status {
    Status::unauthenticated("a credential is missing: send `authorization: Bearer TOKEN`")
}

fn unknown() -> Status {
    Status::unauthenticated("the token is unknown, revoked or past its rotation")
}

/// Attaches the [`Caller`] to each request, or refuses it.
#[derive(Clone)]
pub(super) struct Guard(pub(super) Arc<Authority>);

impl Interceptor for Guard {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let header = request
            .metadata()
            .get("authorization")
            .and_then(|value| value.to_str().ok())
            .ok_or_else(missing)?;
        let (_, token) = header
            .split_once(' ')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .ok_or_else(missing)?;
        // Hashes are compared, so the time taken says nothing of the token.
        let hash = Hash::of(token.as_bytes());
        let caller = match hash == Hash::of(self.0.peer_token.0.as_bytes()) {
            true => Caller {
                name: "(peer)".into(),
                role: Role::Peer,
                token: hash,
            },
            false => Caller::with_token(&self.0.node.state(), token)?,
        };
        request.extensions_mut().insert(caller);
        Ok(request)
    }
}
