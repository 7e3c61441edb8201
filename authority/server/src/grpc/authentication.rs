//! Recognises the token of each request. No request's body is read before that.

use std::sync::Arc;

use bitcard_machine::records::Role;
use bitcard_support::client::Token;
use tonic::{Request, Status, service::Interceptor};

use crate::{caller::Caller, raft::Node};

/// Attaches the [`Caller`] to each request, or refuses it.
#[derive(Clone)]
pub(super) struct Authenticator {
    pub(super) node: Arc<Node>,
    pub(super) peer_token: Token,
}

impl Interceptor for Authenticator {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let token = bearer_token(&request).ok_or_else(missing_credential)?;
        let caller = match Caller::with_peer_token(&self.peer_token, token) {
            Some(peer) => peer,
            None => Caller::with_token(&self.node.state(), token)?,
        };
        request.extensions_mut().insert(caller);
        Ok(request)
    }
}

fn bearer_token(request: &Request<()>) -> Option<&str> {
    let header = request.metadata().get("authorization")?.to_str().ok()?;
    let (scheme, token) = header.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

/// The caller of a request, if its role includes one of these.
pub(super) fn caller_of<T>(request: &Request<T>, roles: &[Role]) -> Result<Caller, Status> {
    let Some(caller) = request.extensions().get::<Caller>() else {
        return Err(missing_credential());
    };
    caller.require(roles)?;
    Ok(caller.clone())
}

fn missing_credential() -> Status {
    Status::unauthenticated("a credential is missing: send `authorization: Bearer TOKEN`")
}
