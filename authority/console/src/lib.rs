//! The web console, and the metrics beside it.
//!
//! `server` accepts connections and hands each request to `router`. The router's `layers` find the
//! session, read the form and refuse what is forged. A handler in `pages` then calls the gRPC
//! services' own methods in the user's name, so roles are checked in one place, and describes its
//! page with the parts in `layout`. One template turns every page into HTML.

pub mod chart;
mod context;
mod cookie;
mod error;
mod fields;
mod headers;
mod layers;
mod layout;
mod metrics;
mod pages;
mod redirect;
mod router;
mod server;
mod sessions;
mod sign_in;
mod state;

use std::sync::Arc;

use bitcard_server::Running;
use bitcard_support::client::Token;

use self::{server::HttpServer, state::ConsoleState};

/// A console that is serving. It stops with its member.
pub struct Console {
    state: Arc<ConsoleState>,
    url: String,
}

impl Console {
    /// Serves the console beside a member. Returns `None` unless its `console_listen` is set.
    pub fn start(member: &mut Running) -> anyhow::Result<Option<Self>> {
        let Some(listener) = member.take_console_listener() else {
            return Ok(None);
        };
        let address = listener.local_addr()?;
        let state = Arc::new(ConsoleState::new(member.services(), address));
        let server = HttpServer::new(router::build(state.clone()), member.stop_token());
        let acceptor = member.certificate().acceptor(b"http/1.1")?;

        let url = if state.has_tls {
            member.spawn_server(server.serve_tls(listener, acceptor));
            let (scheme_and_host, _port) = member.address().rsplit_once(':').unwrap_or_default();
            format!("{scheme_and_host}:{}", address.port())
        } else {
            member.spawn_server(server.serve_plain(listener));
            format!("http://{address}")
        };
        Ok(Some(Self { state, url }))
    }

    /// The address of the first page.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Makes a link that signs the token's holder in, once. Returns `None` for an unknown token.
    pub fn sign_in_link(&self, token: &Token) -> Option<String> {
        let caller = self.state.services.authenticate(&token.0).ok()?;
        let secret = self.state.sign_in_links.begin(caller);
        Some(format!("{}/sign-in?link={secret}", self.url))
    }
}
