//! The web console, and the metrics beside it. Pages call the gRPC services' own methods, in the visitor's name.

mod gate;
mod layout;
mod metrics;
mod pages;
mod sessions;
mod visit;

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use bitcard_support::{client::Token, net};
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    sync::Semaphore,
};
use tokio_rustls::TlsAcceptor;

use self::sessions::Sessions;
use crate::{
    authority::Authority,
    grpc::{Caller, Services},
    tls,
};

/// More wait to be accepted.
const MAX_CONNECTIONS: usize = 512;
/// For a request's head to arrive, and again for its form.
const READ_LIMIT: Duration = Duration::from_secs(30);

pub(crate) struct Console {
    services: Services,
    sessions: Sessions,
    /// Sessions that a link opens, once.
    links: Sessions,
    address: SocketAddr,
    pub(crate) url: String,
}

impl Console {
    /// `host` is the name under which this member is reached from beyond loopback.
    pub(crate) fn new(authority: Arc<Authority>, address: SocketAddr, host: &str) -> Self {
        let url = if address.ip().is_loopback() {
            format!("http://{address}")
        } else {
            format!("{host}:{}", address.port())
        };
        Self {
            services: Services(authority),
            sessions: Sessions::default(),
            links: Sessions::default(),
            address,
            url,
        }
    }

    pub(crate) fn sign_in_link(&self, token: &Token) -> Option<String> {
        let caller = Caller::with_token(&self.services.0.node.state(), &token.0).ok()?;
        Some(format!(
            "{}/sign-in?link={}",
            self.url,
            self.links.begin(caller)
        ))
    }

    fn has_tls(&self) -> bool {
        !self.address.ip().is_loopback()
    }

    /// Serves until the authority stops.
    pub(crate) async fn serve(
        self: Arc<Self>,
        listener: TcpListener,
        acceptor: TlsAcceptor,
    ) -> anyhow::Result<()> {
        let turns = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        let accepting = async {
            if self.has_tls() {
                let mut connections = tls::accept(listener, acceptor);
                while let Some(connection) = connections.recv().await {
                    self.converse(connection, &turns).await;
                }
            } else {
                loop {
                    self.converse(net::accept(&listener).await, &turns).await;
                }
            }
        };
        self.services.0.stop.run_until_cancelled(accepting).await;
        Ok(())
    }

    async fn converse(
        self: &Arc<Self>,
        socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        turns: &Arc<Semaphore>,
    ) {
        let (this, turn) = (self.clone(), turns.clone().acquire_owned().await);
        tokio::spawn(async move {
            let answer =
                service_fn(|request| async { Ok::<_, Infallible>(this.answer(request).await) });
            let mut server = http1::Builder::new();
            let serving = server
                .timer(TokioTimer::new())
                .header_read_timeout(READ_LIMIT)
                .serve_connection(TokioIo::new(socket), answer);
            this.services.0.stop.run_until_cancelled(serving).await;
            drop(turn);
        });
    }
}
