//! Issuing, streams and failing over.

use std::{
    io::Write,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Instant,
};

use bitcard_proto::v1::{
    self, access_service_client::AccessServiceClient, card_service_client::CardServiceClient,
    revoke_request::Subject, stream_service_client::StreamServiceClient, subscribe_response::Piece,
};
use bitcard_support::client::Context;
use bitcard_tests::{StopOnDrop, TestLibrary, block_on, data};
use futures_util::{StreamExt, future::join_all, stream};
use prost::Message;
use tokio::sync::mpsc;

use crate::{
    citeulike,
    figures::{Target, percentile, seconds, show},
};

pub(crate) fn request(customer: &str, documents: &[String]) -> v1::IssueRequest {
    v1::IssueRequest {
        customer: customer.into(),
        documents: documents.into(),
        ..Default::default()
    }
}

pub(crate) fn issuing() {
    let (library, orders) = (
        TestLibrary::empty(""),
        data::orders(&data::read(Some(citeulike()))),
    );
    library.import(&data::csv(&orders));
    let clients = [(); 8].map(|()| CardServiceClient::new(library.connect()));
    // On a new epoch, each card's encoding and salt are chosen afresh.
    let round = |_| {
        library.run("epoch rollout");
        let issue =
            |((customer, order), client): ((&String, &Vec<String>), &CardServiceClient<_>)| {
                let (mut client, request) = (client.clone(), request(customer, order));
                async move { client.issue(request).await.unwrap() }
            };
        let (authority, calls) = (
            &library.members[0].process,
            stream::iter(orders.iter().zip(clients.iter().cycle())).map(issue),
        );
        let before = authority.processor_seconds();
        let took = seconds(|| block_on(calls.buffer_unordered(64).count()));
        [
            orders.len() as f64 / took,
            (authority.processor_seconds() - before) * 1e3 / orders.len() as f64,
        ]
    };
    let rounds = [0, 1, 2].map(round);
    let [rate, cost] = [0, 1].map(|at| percentile(rounds.map(|round| round[at]), 0.5));
    show(
        "durable cards on citeulike-a, 64 calls at once",
        rate,
        "a second",
        Target::AtLeast(2000.0),
    );
    show(
        "  the authority's processor time for each",
        cost,
        "ms",
        Target::None,
    );
    let mut file = std::fs::File::create(library.path("synced")).unwrap();
    let bare = seconds(|| {
        (0..1000).for_each(|_| {
            file.write_all(&[0; 512])
                .and_then(|()| file.sync_data())
                .unwrap()
        })
    });
    show(
        "  bare appends, each synced",
        1000.0 / bare,
        "a second",
        Target::None,
    );
}

/// Subscribes as so many new enforcers at once, each on a connection of its own. They only listen. Returns once all
/// have a whole snapshot; after that, each sends the time at which a change reaches it.
pub(crate) fn subscribe(
    library: &TestLibrary,
    name: &str,
    count: usize,
) -> mpsc::UnboundedReceiver<Instant> {
    let access = AccessServiceClient::new(library.connect());
    let (context, (arrived, mut arrivals)) = (library.context(), mpsc::unbounded_channel());
    let enrol = |number| {
        let (mut access, request) = (
            access.clone(),
            v1::AddEnforcerRequest {
                name: format!("{name}-{number}"),
                site: name.into(),
            },
        );
        async move {
            access
                .add_enforcer(request)
                .await
                .unwrap()
                .into_inner()
                .token
        }
    };
    let listen = |token: String| {
        let (context, arrived) = (
            Context {
                token: token.into(),
                ..context.clone()
            },
            arrived.clone(),
        );
        async move {
            let reports = stream::unfold(
                tokio::time::interval(bitcard_proto::HEARTBEAT),
                |mut beat| async move {
                    beat.tick().await;
                    Some((v1::SubscribeRequest::default(), beat))
                },
            );
            let mut client = StreamServiceClient::new(context.connect().await.unwrap());
            let (mut inbound, mut due) = (client.subscribe(reports).await.unwrap().into_inner(), 0);
            while !arrived.is_closed() {
                match inbound.message().await.map(|message| message?.piece) {
                    Ok(Some(Piece::Header(signed))) => {
                        due = v1::Header::decode(signed.header).unwrap().part_hashes.len()
                    }
                    Ok(Some(_)) if due == 1 => _ = arrived.send(Instant::now()),
                    Ok(Some(_)) => due -= 1,
                    ended => return assert!(arrived.is_closed(), "a stream ended: {ended:?}"),
                }
            }
        }
    };
    block_on(async {
        join_all((0..count).map(enrol))
            .await
            .into_iter()
            .for_each(|token| drop(tokio::spawn(listen(token))));
        for _ in 0..count {
            tokio::time::timeout(std::time::Duration::from_secs(120), arrivals.recv())
                .await
                .unwrap()
                .unwrap();
        }
    });
    arrivals
}

pub(crate) fn streams() {
    let library = TestLibrary::small("");
    let cards = library.issue_all(
        &(0..50)
            .map(|number| (format!("c{number}"), vec!["d1".into()]))
            .collect(),
    );
    let (mut arrivals, mut client) = (
        subscribe(&library, "edge", 200),
        CardServiceClient::new(library.connect()),
    );
    let mut delays = Vec::new();
    for card in cards.into_values() {
        let asked = Instant::now();
        block_on(client.revoke(v1::RevokeRequest {
            subject: Some(Subject::Card(card)),
        }))
        .unwrap();
        delays.extend((0..200).map(|_| (arrivals.blocking_recv().unwrap() - asked).as_secs_f64()));
    }
    show(
        "p99 from asking for a revocation to its reaching 200 streams",
        percentile(delays, 0.99) * 1e3,
        "ms",
        Target::AtMost(100.0),
    );
}

fn three() -> TestLibrary {
    let mut library = TestLibrary::small("");
    (0..2).for_each(|_| library.add_member(""));
    library
}

pub(crate) fn failover() {
    show_large_import(&three());
    let mut library = three();
    let (edge, card, stopped) = (
        library.add_edge("edge", ""),
        library.issue("ann d1"),
        AtomicBool::new(false),
    );
    thread::scope(|scope| {
        let checks = scope.spawn(|| {
            let mut client = edge.client();
            let check = || {
                thread::sleep(std::time::Duration::from_millis(1));
                client
                    .check(&card, "/d1")
                    .is_ok_and(|answer| answer.status == 200)
            };
            std::iter::repeat_with(check)
                .take_while(|_| !stopped.load(Relaxed))
                .filter(|allowed| !allowed)
                .count()
        });
        let stop = StopOnDrop(&stopped);
        let outage = |_| {
            let leader = library.leader();
            let took = seconds(|| {
                library.members[leader].process.kill();
                library.issue("bob d1 --wait 0s")
            });
            library.members[leader].restart();
            library.issue("bob d1");
            took
        };
        let outages: Vec<_> = (0..9).map(outage).collect();
        drop(stop);
        show(
            "from killing the leader to the next card, median of 9",
            percentile(outages.clone(), 0.5),
            "s",
            Target::None,
        );
        show(
            "  worst",
            percentile(outages, 1.0),
            "s",
            Target::AtMost(3.0),
        );
        show(
            "  failed checks meanwhile",
            checks.join().unwrap() as f64,
            "",
            Target::AtMost(0.0),
        );
    });
}

fn show_large_import(library: &TestLibrary) {
    let elections = || {
        let term = |member: &bitcard_tests::MemberProcess| {
            bitcard_tests::http::HttpClient::new(member.port("console_url"))
                .metric("bitcard_authority_term")
        };
        library.members.iter().map(term).fold(0.0, f64::max)
    };
    let (before, rows) = (elections(), data::zipf(1_000_000));
    let took = seconds(|| {
        (
            library.import(&rows),
            library.run("epoch rollout --bits 4096 --objective expected"),
        )
    });
    show(
        "importing and rolling out 1M documents on three members",
        took,
        "s",
        Target::None,
    );
    show(
        "  elections meanwhile",
        elections() - before,
        "",
        Target::AtMost(0.0),
    );
}
