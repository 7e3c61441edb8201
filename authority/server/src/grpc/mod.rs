//! The gRPC services. They check the caller, validate and convert; the work is done elsewhere.

mod access;
mod caller;
mod card;
mod catalog;
mod cluster;
pub(crate) mod convert;
mod customer;
mod epoch;
mod peer;
mod status;
mod stream;

use std::{convert::Infallible, pin::Pin, sync::Arc, time::Duration};

use bitcard_proto::v1::{
    access_service_server::AccessServiceServer, card_service_server::CardServiceServer,
    catalog_service_server::CatalogServiceServer, cluster_service_server::ClusterServiceServer,
    customer_service_server::CustomerServiceServer, epoch_service_server::EpochServiceServer,
    peer_service_server::PeerServiceServer, status_service_server::StatusServiceServer,
    stream_service_server::StreamServiceServer,
};
pub use caller::Caller;
use tokio::{net::TcpStream, sync::mpsc};
use tokio_rustls::server::TlsStream;
use tokio_stream::{Stream, StreamExt, wrappers::ReceiverStream};
use tonic::{
    Request, Response, Status, service::interceptor::InterceptedService, transport::Server,
};
use tonic_health::ServingStatus;

use crate::{
    authority::Authority,
    machine::{Applied, Command, State, access::Role},
};

const PAGE: usize = 1000;
/// A page also ends at about this many bytes, so that long names keep it under gRPC's limit.
const PAGE_BYTES: usize = 2 << 20;
const KEEPALIVE: Duration = Duration::from_secs(10);

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Implements every service. The console calls the same methods.
#[derive(Clone)]
pub struct Services(pub(crate) Arc<Authority>);

impl Services {
    /// Finds the holder of a token.
    pub fn authenticate(&self, token: &str) -> Result<Caller, Status> {
        Caller::with_token(&self.0.node.state(), token)
    }

    /// Checks that a caller's token has not been revoked or rotated out since it was shown.
    pub fn recheck(&self, caller: &Caller) -> Result<(), Status> {
        caller.recheck(&self.0.node.state())
    }

    /// Writes this member's metrics in Prometheus's text format.
    pub fn metrics(&self) -> String {
        crate::metrics::page(&self.0)
    }

    /// Checks the role, and waits until this member holds every change that was acknowledged before the call.
    async fn admit<T>(
        &self,
        request: Request<T>,
        role: Role,
    ) -> Result<(Caller, Arc<State>, T), Status> {
        let caller = Caller::of(&request, &[role])?;
        let state = self.0.node.current().await?;
        caller.recheck(&state)?;
        Ok((caller, state, request.into_inner()))
    }

    /// Returns the state after the command too.
    async fn submit(
        &self,
        caller: &Caller,
        command: Command,
    ) -> Result<(Applied, Arc<State>), Status> {
        Ok((
            self.0.node.submit(&caller.name, command).await?,
            self.0.node.state(),
        ))
    }

    /// Streams what `produce` sends, and then its error if it has one. It is dropped when the caller leaves.
    fn produce<T: Send + 'static, F: Future<Output = Result<(), Status>> + Send + 'static>(
        &self,
        produce: impl FnOnce(Out<T>) -> F,
    ) -> Reply<Replies<T>> {
        let ((sender, receiver), stop) = (mpsc::channel(2), self.0.stop.clone());
        let work = produce(Out(sender.clone()));
        tokio::spawn(async move {
            let ended = tokio::select! {
                ended = work => ended,
                () = sender.closed() => Ok(()),
                () = stop.cancelled() => Err(crate::error::Error::stopping().into()),
            };
            if let Err(status) = ended {
                _ = sender.send(Err(status)).await;
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }
}

struct Out<T>(mpsc::Sender<Result<T, Status>>);

impl<T> Out<T> {
    async fn send(&self, message: T) -> Result<(), Status> {
        self.0
            .send(Ok(message))
            .await
            .map_err(|_| Status::cancelled("the caller left"))
    }
}

/// Takes one page from items that each come with the token that would start a page at them.
fn page<T, E>(
    size: u32,
    items: impl Iterator<Item = Result<(String, T), E>>,
    bytes: impl Fn(&T) -> usize,
) -> Result<(Vec<T>, String), E> {
    let size = if size == 0 {
        PAGE
    } else {
        PAGE.min(size as usize)
    };
    let (mut taken, mut total) = (Vec::new(), 0);
    for item in items {
        let (token, item) = item?;
        if taken.len() >= size || total >= PAGE_BYTES {
            return Ok((taken, token));
        }
        total += bytes(&item);
        taken.push(item);
    }
    Ok((taken, String::new()))
}

fn number_token<T: std::str::FromStr>(token: &str) -> Result<Option<T>, Status> {
    (!token.is_empty())
        .then(|| {
            token
                .parse()
                .map_err(|_| Status::invalid_argument("the page token is not valid"))
        })
        .transpose()
}

/// Serves until the authority stops.
pub(crate) async fn serve(
    authority: Arc<Authority>,
    connections: mpsc::Receiver<TlsStream<TcpStream>>,
) -> anyhow::Result<()> {
    let services = Services(authority.clone());
    let guard = caller::Guard(authority.clone());
    let (health, health_service) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(bitcard_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let serving = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .max_concurrent_streams(1024)
        .add_service(health_service)
        .add_service(InterceptedService::new(
            reflection().build_v1()?,
            guard.clone(),
        ))
        .add_service(InterceptedService::new(
            reflection().build_v1alpha()?,
            guard.clone(),
        ))
        .add_service(AccessServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(CardServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(CatalogServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(ClusterServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(CustomerServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(EpochServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(PeerServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(StatusServiceServer::with_interceptor(
            services.clone(),
            guard.clone(),
        ))
        .add_service(StreamServiceServer::with_interceptor(services, guard))
        .serve_with_incoming_shutdown(
            ReceiverStream::new(connections).map(Ok::<_, Infallible>),
            authority.stop.cancelled(),
        );
    let report_health = async {
        let mut reported = None;
        loop {
            let status = if authority.vouched_at().is_ok() {
                ServingStatus::Serving
            } else {
                ServingStatus::NotServing
            };
            if reported.replace(status) != Some(status) {
                health.set_service_status("", status).await;
            }
            tokio::time::sleep(Duration::from_millis(if status == ServingStatus::Serving {
                200
            } else {
                20
            }))
            .await;
        }
    };
    tokio::select! {
        biased;
        () = report_health => Ok(()),
        served = serving => Ok(served?),
    }
}
