//! Accepts connections and applies their limits: how many, how long idle, and how long to drain.

use std::{pin::pin, sync::Arc, time::Duration};

use bitcard_common::Reason;
use bitcard_proto::{
    envoy::authorization_server::AuthorizationServer, v1::check_service_server::CheckServiceServer,
};
use hyper::{
    server::conn::http2,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    service::TowerToHyperService,
};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;

use super::{
    activity::Activity,
    envoy::EnvoyChecks,
    grpc::GrpcChecks,
    http1,
    listener::{Listener, Socket},
    response,
};
use crate::shared::Shared;

/// How many refused connections are kept for a moment, so that their answer arrives before a reset
/// would.
const MAX_LINGERING: usize = 64;
/// How long an idle gRPC connection gets to close in good order.
const IDLE_CLOSE_LIMIT: Duration = Duration::from_millis(200);

/// What a listener's connections speak.
#[derive(Clone)]
pub(super) enum Protocol {
    Http,
    Grpc(Routes),
}

impl Protocol {
    /// gRPC with both services: bitcard's own and Envoy's.
    pub(super) fn grpc(shared: &Arc<Shared>) -> Self {
        let own = CheckServiceServer::new(GrpcChecks(shared.clone()));
        let envoy = AuthorizationServer::new(EnvoyChecks(shared.clone()));
        Self::Grpc(Routes::new(own).add_service(envoy).prepare())
    }
}

/// Serves one listener until `stop`, and then drains its connections.
pub(super) async fn serve(
    shared: Arc<Shared>,
    listener: Listener,
    protocol: Protocol,
    stop: CancellationToken,
) {
    let limit = shared.settings.max_connections;
    let permits = Arc::new(Semaphore::new(limit));
    let lingering_permits = Arc::new(Semaphore::new(MAX_LINGERING));

    while let Some(socket) = stop.run_until_cancelled(listener.accept()).await {
        let Ok(permit) = permits.clone().try_acquire_owned() else {
            shared.counters.count_unchecked(Reason::Overloaded);
            turn_away(socket, &protocol, &lingering_permits);
            continue;
        };
        // A token of its own keeps the connections from contending for one.
        let stop = stop.child_token();
        let serving = serve_connection(shared.clone(), socket, protocol.clone(), stop, permit);
        tokio::spawn(serving);
    }
    drop(listener);

    // All the permits are free once the last connection has ended.
    let all_permits = permits.acquire_many(limit as u32);
    let drained = timeout(shared.settings.drain_timeout, all_permits).await;
    if drained.is_err() {
        tracing::warn!(
            connections = limit - permits.available_permits(),
            "the time to drain is up"
        );
    }
}

/// Closes a connection that is over the limit. An HTTP one is told why, unless too many are being
/// told already.
fn turn_away(socket: Socket, protocol: &Protocol, lingering_permits: &Arc<Semaphore>) {
    let Protocol::Http = protocol else {
        return;
    };
    let Ok(permit) = lingering_permits.clone().try_acquire_owned() else {
        return;
    };
    tokio::spawn(async move {
        _ = http1::answer_unread(socket, &response::overloaded()).await;
        drop(permit);
    });
}

/// Serves one connection until it ends or goes idle, and holds its permit for that long.
async fn serve_connection(
    shared: Arc<Shared>,
    socket: Socket,
    protocol: Protocol,
    stop: CancellationToken,
    _permit: OwnedSemaphorePermit,
) {
    let idle_timeout = shared.settings.idle_timeout;
    match protocol {
        Protocol::Http => {
            let activity = Activity::default();
            tokio::select! {
                biased;
                _ = http1::serve_connection(&shared, socket, &activity, &stop) => {}
                () = activity.wait_until_idle(idle_timeout) => {}
            }
        }
        // The box keeps the large state of HTTP/2 out of every HTTP/1 connection's task.
        Protocol::Grpc(routes) => {
            Box::pin(serve_grpc_connection(socket, routes, idle_timeout, stop)).await;
        }
    }
}

/// Serves gRPC on one connection. At `stop`, the calls that have begun may finish.
async fn serve_grpc_connection(
    socket: Socket,
    routes: Routes,
    idle_timeout: Duration,
    stop: CancellationToken,
) {
    let activity = Arc::new(Activity::default());
    let service_activity = activity.clone();
    let routes = TowerToHyperService::new(routes);
    let service = service_fn(move |request| {
        service_activity.note_request();
        routes.call(request)
    });

    let mut builder = http2::Builder::new(TokioExecutor::new());
    builder
        .max_concurrent_streams(1024)
        .max_header_list_size(16 << 10);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));

    let close_limit = tokio::select! {
        biased;
        _ = &mut connection => return,
        () = activity.wait_until_idle(idle_timeout) => IDLE_CLOSE_LIMIT,
        // The listener's drain has the time limit.
        () = stop.cancelled() => Duration::MAX,
    };
    connection.as_mut().graceful_shutdown();
    _ = timeout(close_limit, connection).await;
}
