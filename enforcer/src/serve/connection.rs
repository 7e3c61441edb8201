//! Connections and their limits: how many, how long idle, and how long to drain.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bitcard_common::Reason;
use bitcard_proto::{
    envoy::authorization_server::AuthorizationServer, v1::check_service_server::CheckServiceServer,
};
use futures_util::FutureExt;
use hyper::{
    server::conn::http2,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    service::TowerToHyperService,
};
use tokio::{sync::Semaphore, time::timeout};
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;

use super::{
    grpc::Checks,
    http1,
    listener::{Listener, Socket},
    routes,
};
use crate::enforcer::Shared;

/// How many refused connections are kept for a moment, so that their answer arrives before a reset would.
const LINGERING: usize = 64;
/// Idleness is looked at this many times within its limit, which spares each request a timer.
const LOOKS: u32 = 8;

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
pub(super) async fn serve(
    shared: Arc<Shared>,
    listener: Listener,
    protocol: Protocol,
    stop: CancellationToken,
) {
    let limit = shared.rules.max_connections;
    let (room, lingering) = (
        Arc::new(Semaphore::new(limit)),
        Arc::new(Semaphore::new(LINGERING)),
    );
    while let Some(socket) = stop.run_until_cancelled(listener.accept()).await {
        if let Ok(place) = room.clone().try_acquire_owned() {
            // A token of its own keeps the connections from contending for one.
            tokio::spawn(
                converse(shared.clone(), socket, protocol.clone(), stop.child_token())
                    .map(|()| drop(place)),
            );
            continue;
        }
        shared.tallies.count(Reason::Overloaded);
        if let (Protocol::Http, Ok(place)) = (&protocol, lingering.clone().try_acquire_owned()) {
            tokio::spawn(http1::turn_away(socket, routes::overloaded()).map(|_| drop(place)));
        }
    }
    drop(listener);
    if timeout(shared.rules.drain_timeout, room.acquire_many(limit as u32))
        .await
        .is_err()
    {
        tracing::warn!(
            connections = limit - room.available_permits(),
            "the time to drain is up"
        );
    }
}

async fn converse(
    shared: Arc<Shared>,
    socket: Socket,
    protocol: Protocol,
    stop: CancellationToken,
) {
    let (busy, idle) = (Arc::new(AtomicBool::new(false)), shared.rules.idle_timeout);
    match protocol {
        Protocol::Http => tokio::select! {
            biased;
            _ = http1::converse(&shared, socket, &busy, &stop) => {}
            () = idled(&busy, idle) => {}
        },
        Protocol::Grpc(routes) => {
            Box::pin(converse_in_grpc(socket, routes, busy, idle, stop)).await
        }
    }
}

/// At `stop`, it may finish what it has begun.
async fn converse_in_grpc(
    socket: Socket,
    routes: Routes,
    busy: Arc<AtomicBool>,
    idle: Duration,
    stop: CancellationToken,
) {
    let (routes, asked) = (TowerToHyperService::new(routes), busy.clone());
    let service = service_fn(move |request| {
        asked.store(true, Relaxed);
        routes.call(request)
    });
    let mut builder = http2::Builder::new(TokioExecutor::new());
    builder
        .max_concurrent_streams(1024)
        .max_header_list_size(16 << 10);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));
    let patience = tokio::select! {
        biased;
        _ = &mut connection => return,
        () = idled(&busy, idle) => Duration::from_millis(200),
        () = stop.cancelled() => Duration::MAX,
    };
    connection.as_mut().graceful_shutdown();
    _ = timeout(patience, connection).await;
}

async fn idled(busy: &AtomicBool, limit: Duration) {
    let mut quiet = 0;
    while quiet < LOOKS {
        tokio::time::sleep(limit / LOOKS).await;
        quiet = if busy.swap(false, Relaxed) {
            0
        } else {
            quiet + 1
        };
    }
}
