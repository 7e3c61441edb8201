//! Accepts a bounded number of connections, and serves the router on each.

use std::{sync::Arc, time::Duration};

use axum::Router;
use bitcard_server::tls;
use bitcard_support::net;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    sync::Semaphore,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

/// How many connections are served at once. More wait to be accepted.
const MAX_CONNECTIONS: usize = 512;
/// How long a request's headers may take to arrive.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);

/// An HTTP/1 server. It stands in for `axum::serve`, which has neither limit and no TLS.
pub(crate) struct HttpServer {
    router: Router,
    connection_permits: Arc<Semaphore>,
    stop: CancellationToken,
}

impl HttpServer {
    /// Makes a server that ends, with all its connections, when `stop` is cancelled.
    pub(crate) fn new(router: Router, stop: CancellationToken) -> Self {
        Self {
            router,
            connection_permits: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
            stop,
        }
    }

    /// Serves HTTP until the server is stopped.
    pub(crate) async fn serve_plain(self, listener: TcpListener) -> anyhow::Result<()> {
        let accepting = async {
            loop {
                let socket = net::accept(&listener).await;
                self.spawn_connection(socket).await;
            }
        };
        self.stop.run_until_cancelled(accepting).await;
        Ok(())
    }

    /// Serves HTTPS until the server is stopped.
    pub(crate) async fn serve_tls(
        self,
        listener: TcpListener,
        acceptor: TlsAcceptor,
    ) -> anyhow::Result<()> {
        let accepting = async {
            let mut sockets = tls::accept(listener, acceptor);
            while let Some(socket) = sockets.recv().await {
                self.spawn_connection(socket).await;
            }
        };
        self.stop.run_until_cancelled(accepting).await;
        Ok(())
    }

    /// Waits until there is room for another connection, and serves it in a task of its own.
    async fn spawn_connection(&self, socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let permit = self.connection_permits.clone().acquire_owned().await;
        let service = TowerToHyperService::new(self.router.clone());
        let stop = self.stop.clone();

        tokio::spawn(async move {
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEADER_TIMEOUT)
                .serve_connection(TokioIo::new(socket), service);
            stop.run_until_cancelled(connection).await;
            drop(permit);
        });
    }
}
