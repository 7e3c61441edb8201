//! The gRPC server: the services behind authentication, and health beside them.

use std::{convert::Infallible, time::Duration};

use bitcard_proto::v1::{
    access_service_server::AccessServiceServer, card_service_server::CardServiceServer,
    catalog_service_server::CatalogServiceServer, cluster_service_server::ClusterServiceServer,
    customer_service_server::CustomerServiceServer, epoch_service_server::EpochServiceServer,
    peer_service_server::PeerServiceServer, status_service_server::StatusServiceServer,
    stream_service_server::StreamServiceServer,
};
use tokio::{net::TcpStream, sync::mpsc};
use tokio_rustls::server::TlsStream;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tonic::{
    service::{Routes, interceptor::InterceptedService},
    transport::Server,
};
use tonic_health::{ServingStatus, server::HealthReporter};

use super::{authentication::Authenticator, services::Services};
use crate::raft::Node;

const KEEPALIVE: Duration = Duration::from_secs(10);
const MAX_CALLS_PER_CONNECTION: u32 = 1024;

/// Serves these connections until the member stops.
pub(crate) async fn serve(
    services: Services,
    connections: mpsc::Receiver<TlsStream<TcpStream>>,
) -> anyhow::Result<()> {
    let (health, health_service) = tonic_health::server::health_reporter();
    let routes = authenticated_routes(&services)?.add_service(health_service);
    let connections = ReceiverStream::new(connections).map(Ok::<_, Infallible>);
    let serving = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .add_routes(routes)
        .serve_with_incoming_shutdown(connections, services.stop.cancelled());
    tokio::select! {
        // Health is set before the first connection is served.
        biased;
        () = report_health(&services.node, health) => Ok(()),
        served = serving => Ok(served?),
    }
}

/// Every service but health, each behind the check of the token.
fn authenticated_routes(services: &Services) -> anyhow::Result<Routes> {
    let authenticator = Authenticator {
        node: services.node.clone(),
        peer_token: services.peer_token.clone(),
    };
    let mut routes = Routes::builder();
    macro_rules! add_behind_token {
        ($($service:expr,)*) => {
            $(routes.add_service(InterceptedService::new($service, authenticator.clone()));)*
        };
    }
    add_behind_token!(
        reflection().build_v1()?,
        reflection().build_v1alpha()?,
        AccessServiceServer::new(services.clone()),
        CardServiceServer::new(services.clone()),
        CatalogServiceServer::new(services.clone()),
        ClusterServiceServer::new(services.clone()),
        CustomerServiceServer::new(services.clone()),
        EpochServiceServer::new(services.clone()),
        PeerServiceServer::new(services.clone()),
        StatusServiceServer::new(services.clone()),
        StreamServiceServer::new(services.clone()),
    );
    Ok(routes.routes())
}

fn reflection() -> tonic_reflection::server::Builder<'static> {
    tonic_reflection::server::Builder::configure()
        .register_encoded_file_descriptor_set(bitcard_proto::DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
}

/// Reports the member as serving while it is in touch with a majority. It never returns.
async fn report_health(node: &Node, health: HealthReporter) {
    let mut reported = None;
    loop {
        let status = if node.has_quorum() {
            ServingStatus::Serving
        } else {
            ServingStatus::NotServing
        };
        if reported != Some(status) {
            health.set_service_status("", status).await;
            reported = Some(status);
        }
        // Clients are waiting for a member that is not serving, so that is looked at more often.
        let pause = if status == ServingStatus::Serving {
            200
        } else {
            20
        };
        tokio::time::sleep(Duration::from_millis(pause)).await;
    }
}
