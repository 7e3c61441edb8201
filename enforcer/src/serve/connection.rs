//! Connections and their limits: how many, how long idle, and how long to drain.

use std::{
    pin::{Pin, pin},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bitcard_common::Reason;
use bitcard_proto::{envoy::authorization_server::AuthorizationServer, v1::check_service_server::CheckServiceServer};
use futures_util::FutureExt;
use hyper::{
    server::conn::{http1, http2},
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    sync::Semaphore,
    time::timeout,
};
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;

use super::{
    grpc::Checks,
    http,
    listener::{Listener, Socket},
};
use crate::enforcer::Shared;

const MAX_HEADERS: usize = 512;
/// How many refused connections are kept for a moment, so that their answer arrives before a reset would.
const LINGERING: usize = 64;
/// Idleness is looked at this many times within its limit, which spares each request a timer.
const LOOKS: u32 = 8;
const OVERLOADED: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nbitcard-reason: overloaded\r\nbitcard-customer: -\r\n\
    cache-control: no-store\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";

#[derive(Clone)]
pub(super) enum Protocol {
    Http,
    Grpc(Routes),
}

impl Protocol {
    pub(super) fn grpc(shared: &Arc<Shared>) -> Self {
        let checks = Checks(shared.clone());
        Self::Grpc(
            Routes::new(CheckServiceServer::new(checks.clone()))
                .add_service(AuthorizationServer::new(checks))
                .prepare(),
        )
    }
}

/// Serves until `stop`, and then drains.
pub(super) async fn serve(shared: Arc<Shared>, listener: Listener, protocol: Protocol, stop: CancellationToken) {
    let limit = shared.rules.max_connections;
    let (room, lingering) = (Arc::new(Semaphore::new(limit)), Arc::new(Semaphore::new(LINGERING)));
    while let Some(socket) = stop.run_until_cancelled(listener.accept()).await {
        if let Ok(place) = room.clone().try_acquire_owned() {
            // A token of its own keeps the connections from contending for one.
            tokio::spawn(converse(shared.clone(), socket, protocol.clone(), stop.child_token()).map(|()| drop(place)));
            continue;
        }
        shared.tallies.count(Reason::Overloaded);
        if let (Protocol::Http, Ok(place)) = (&protocol, lingering.clone().try_acquire_owned()) {
            tokio::spawn(timeout(Duration::from_millis(250), refuse(socket)).map(|_| drop(place)));
        }
    }
    drop(listener);
    if timeout(shared.rules.drain_timeout, room.acquire_many(limit as u32)).await.is_err() {
        tracing::warn!(connections = limit - room.available_permits(), "the time to drain is up");
    }
}

async fn refuse(mut socket: Socket) -> std::io::Result<()> {
    socket.write_all(OVERLOADED).await?;
    socket.shutdown().await?;
    while socket.read(&mut [0; 1024]).await? > 0 {}
    Ok(())
}

async fn converse(shared: Arc<Shared>, socket: Socket, protocol: Protocol, stop: CancellationToken) {
    let (rules, socket, busy) = (&shared.rules, TokioIo::new(socket), Arc::new(AtomicBool::new(false)));
    let asked = busy.clone();
    match protocol {
        Protocol::Http => {
            let service = service_fn(|request| {
                asked.store(true, Relaxed);
                http::answer(&shared, request).map(Ok::<_, std::convert::Infallible>)
            });
            let mut builder = http1::Builder::new();
            builder.max_buf_size(rules.max_header_bytes).max_headers(MAX_HEADERS).header_read_timeout(None);
            // Another application's odd header must not cost the reader the page.
            builder.ignore_invalid_headers(true).auto_date_header(false).writev(false).half_close(true);
            let connection = builder.serve_connection(socket, service);
            supervise(connection, http1::Connection::graceful_shutdown, &busy, rules.idle_timeout, &stop).await;
        }
        Protocol::Grpc(routes) => {
            let routes = TowerToHyperService::new(routes);
            let service = service_fn(move |request| {
                asked.store(true, Relaxed);
                routes.call(request)
            });
            let mut builder = http2::Builder::new(TokioExecutor::new());
            builder.max_concurrent_streams(1024).max_header_list_size(16 << 10);
            let connection = builder.serve_connection(socket, service);
            supervise(connection, http2::Connection::graceful_shutdown, &busy, rules.idle_timeout, &stop).await;
        }
    }
}

/// Runs a connection until it ends or has been idle too long. At `stop`, it may finish what it has begun.
async fn supervise<C: Future>(
    connection: C,
    close: fn(Pin<&mut C>),
    busy: &AtomicBool,
    idle: Duration,
    stop: &CancellationToken,
) {
    let mut connection = pin!(connection);
    let idled = async {
        let mut quiet = 0;
        while quiet < LOOKS {
            tokio::time::sleep(idle / LOOKS).await;
            quiet = if busy.swap(false, Relaxed) { 0 } else { quiet + 1 };
        }
    };
    let patience = tokio::select! {
        biased;
        _ = &mut connection => return,
        () = idled => Duration::from_millis(200),
        () = stop.cancelled() => Duration::MAX,
    };
    close(connection.as_mut());
    _ = timeout(patience, connection).await;
}
