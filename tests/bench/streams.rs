//! The authority's streams to many enforcers at once.

use std::time::{Duration, Instant};

use bitcard_proto::v1::{
    self, access_service_client::AccessServiceClient, card_service_client::CardServiceClient,
    revoke_request::Subject, stream_service_client::StreamServiceClient, subscribe_response::Piece,
};
use bitcard_support::client::{Connection, Context};
use bitcard_tests::{TestLibrary, block_on, data};
use futures_util::{Stream, future::join_all, stream};
use prost::Message;
use tokio::{
    sync::mpsc::{self, UnboundedReceiver, UnboundedSender},
    time,
};

use crate::{
    figures::{Goal, show_against},
    measure::percentile,
};

/// Measures how long a revocation takes to reach every stream.
pub(crate) fn streams() {
    const STREAMS: usize = 200;

    let library = TestLibrary::small("");
    let cards = library.issue_all(&data::orders_of_d1(50));
    let mut arrivals = subscribe(&library, "edge", STREAMS);
    let mut client = CardServiceClient::new(library.connect());

    let mut delays = Vec::new();
    for card in cards.into_values() {
        let asked = Instant::now();
        let request = v1::RevokeRequest {
            subject: Some(Subject::Card(card)),
        };
        block_on(client.revoke(request)).unwrap();
        for _ in 0..STREAMS {
            let arrived = arrivals.blocking_recv().unwrap();
            delays.push((arrived - asked).as_secs_f64());
        }
    }

    show_against(
        "p99 from asking for a revocation to its reaching 200 streams",
        percentile(delays, 0.99) * 1e3,
        "ms",
        Goal::AtMost(100.0),
    );
}

/// Subscribes as so many new enforcers of a site at once, each on a connection of its own.
///
/// They only listen. This returns once all have a whole snapshot. After that, each sends the time
/// at which a change reaches it, until the receiver is dropped.
pub(crate) fn subscribe(
    library: &TestLibrary,
    site: &str,
    count: usize,
) -> UnboundedReceiver<Instant> {
    let access = AccessServiceClient::new(library.connect());
    let admin = library.context();
    let (arrived, mut arrivals) = mpsc::unbounded_channel();

    block_on(async {
        let enrolments = (0..count).map(|number| enrol(access.clone(), site, number));
        for token in join_all(enrolments).await {
            let context = Context {
                token: token.into(),
                ..admin.clone()
            };
            tokio::spawn(listen(context, arrived.clone()));
        }

        for _ in 0..count {
            let snapshot = time::timeout(Duration::from_secs(120), arrivals.recv()).await;
            snapshot.unwrap().unwrap();
        }
    });
    arrivals
}

/// Enrols one enforcer, and returns its token.
async fn enrol(mut access: AccessServiceClient<Connection>, site: &str, number: usize) -> String {
    let request = v1::AddEnforcerRequest {
        name: format!("{site}-{number}"),
        site: site.into(),
    };
    let response = access.add_enforcer(request).await.unwrap();
    response.into_inner().token
}

/// Follows one stream, and sends the time whenever the last part of a snapshot or change arrives.
async fn listen(context: Context, arrived: UnboundedSender<Instant>) {
    let reports = heartbeats();
    let mut client = StreamServiceClient::new(context.connect().await.unwrap());
    let mut inbound = client.subscribe(reports).await.unwrap().into_inner();

    let mut parts_due = 0;
    while !arrived.is_closed() {
        let piece = inbound.message().await.map(|message| message?.piece);
        match piece {
            Ok(Some(Piece::Header(signed))) => {
                let header = v1::Header::decode(signed.header).unwrap();
                parts_due = header.part_hashes.len();
            }
            Ok(Some(_)) if parts_due == 1 => _ = arrived.send(Instant::now()),
            Ok(Some(_)) => parts_due -= 1,
            ended => {
                assert!(arrived.is_closed(), "a stream ended: {ended:?}");
                return;
            }
        }
    }
}

/// Empty reports, as often as an enforcer must send one to be thought alive.
fn heartbeats() -> impl Stream<Item = v1::SubscribeRequest> {
    let interval = time::interval(bitcard_proto::HEARTBEAT);
    stream::unfold(interval, |mut interval| async move {
        interval.tick().await;
        Some((v1::SubscribeRequest::default(), interval))
    })
}
