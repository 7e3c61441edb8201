//! The web console, and the metrics beside it. Pages call the gRPC services' own methods, in the visitor's name.

pub mod chart;
mod gate;
mod layout;
mod pages;
mod sessions;
mod visit;

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use bitcard_server::{Running, Services, tls};
use bitcard_support::{client::Token, net};
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    sync::Semaphore,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use self::sessions::Sessions;

/// More wait to be accepted.
const MAX_CONNECTIONS: usize = 512;
/// For a request's head to arrive, and again for its form.
const READ_LIMIT: Duration = Duration::from_secs(30);

pub struct Console {
    services: Services,
    sessions: Sessions,
    /// Sessions that a link opens, once.
    links: Sessions,
    address: SocketAddr,
    url: String,
    stop: CancellationToken,
}

impl Console {
    /// Serves the console beside a member. Returns `None` unless its `console_listen` is set.
    pub fn start(member: &mut Running) -> anyhow::Result<Option<Arc<Self>>> {
        let Some(listener) = member.take_console_listener() else {
            return Ok(None);
        };
        let address = listener.local_addr()?;
        let url = if address.ip().is_loopback() {
            format!("http://{address}")
        } else {
            let (host, _port) = member.address().rsplit_once(':').unwrap_or_default();
            format!("{host}:{}", address.port())
        };
        let console = Arc::new(Self {
            services: member.services(),
            sessions: Sessions::default(),
            links: Sessions::default(),
            address,
            url,
            stop: member.stop_token(),
        });
        let acceptor = member.certificate().acceptor(b"http/1.1")?;
        member.spawn_server(console.clone().serve(listener, acceptor));
        Ok(Some(console))
    }

    /// The address of the first page.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Makes a link that signs the token's holder in, once.
    pub fn sign_in_link(&self, token: &Token) -> Option<String> {
        let caller = self.services.authenticate(&token.0).ok()?;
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
    async fn serve(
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
        self.stop.run_until_cancelled(accepting).await;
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
            this.stop.run_until_cancelled(serving).await;
            drop(turn);
        });
    }
}
