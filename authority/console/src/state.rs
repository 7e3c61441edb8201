//! What all requests to one console share.

use std::net::SocketAddr;

use bitcard_server::{Caller, Role, Services};
use tonic::Status;

use crate::{cookie::SessionCookie, sessions::SessionStore};

/// The state of the router.
pub(crate) struct ConsoleState {
    pub(crate) services: Services,
    pub(crate) sessions: SessionStore,
    /// The links that have not been used yet. Each is kept as a session, and ends when it is used.
    pub(crate) sign_in_links: SessionStore,
    pub(crate) cookie: SessionCookie,
    /// Whether the console is served over TLS, as it is on every address but loopback.
    pub(crate) has_tls: bool,
}

impl ConsoleState {
    /// Makes the state of a console that listens on `address`, with nobody signed in.
    pub(crate) fn new(services: Services, address: SocketAddr) -> Self {
        let has_tls = !address.ip().is_loopback();
        let cookie = if has_tls {
            SessionCookie::for_https(address.port())
        } else {
            SessionCookie::for_http(address.port())
        };
        Self {
            services,
            sessions: SessionStore::default(),
            sign_in_links: SessionStore::default(),
            cookie,
            has_tls,
        }
    }

    /// Finds who holds a token, and refuses them unless they may view the library.
    pub(crate) fn authenticate_viewer(&self, token: &str) -> Result<Caller, Status> {
        let caller = self.services.authenticate(token)?;
        if !caller.role.includes(Role::Viewer) {
            return Err(Status::unauthenticated(
                "this needs the token of an admin, an issuer or a viewer",
            ));
        }
        Ok(caller)
    }
}
