//! The authority's rate of issuing, and its failing over to another member.

use std::{
    fs::File,
    io::Write,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use bitcard_proto::v1::{self, card_service_client::CardServiceClient};
use bitcard_support::client::Connection;
use bitcard_tests::{
    Edge, StopOnDrop, TestLibrary, block_on,
    data::{self, OrdersByCustomer},
    http::HttpClient,
};
use futures_util::{StreamExt, stream};

use crate::{
    citeulike,
    figures::{Goal, show, show_against},
    measure::{median, percentile, seconds},
};

pub(crate) fn issue_request(customer: &str, documents: &[String]) -> v1::IssueRequest {
    v1::IssueRequest {
        customer: customer.into(),
        documents: documents.into(),
        ..Default::default()
    }
}

/// Measures durable cards a second, beside the syncs a second that the disk allows.
pub(crate) fn issuing() {
    let library = TestLibrary::empty("");
    let orders = citeulike::orders();
    library.import(&data::csv(&orders));
    let clients: Vec<_> = (0..8)
        .map(|_| CardServiceClient::new(library.connect()))
        .collect();

    let mut rounds = Vec::new();
    for _ in 0..3 {
        // On a new epoch, each card's encoding and salt are chosen afresh.
        library.run("epoch rollout");
        rounds.push(issue_every_order(&library, &orders, &clients));
    }

    let rate = median(rounds.iter().map(|round| round.cards_per_second));
    let cost = median(rounds.iter().map(|round| round.processor_ms_per_card));
    show_against(
        "durable cards on citeulike-a, 64 calls at once",
        rate,
        "a second",
        Goal::AtLeast(2000.0),
    );
    show("  the authority's processor time for each", cost, "ms");
    show(
        "  bare appends, each synced",
        synced_appends_per_second(&library),
        "a second",
    );
}

/// What issuing a card for every order cost.
struct IssuingRound {
    cards_per_second: f64,
    processor_ms_per_card: f64,
}

/// Keeps 64 calls under way, spread over the clients.
fn issue_every_order(
    library: &TestLibrary,
    orders: &OrdersByCustomer,
    clients: &[CardServiceClient<Connection>],
) -> IssuingRound {
    let with_clients = orders.iter().zip(clients.iter().cycle());
    let calls = stream::iter(with_clients).map(|((customer, order), client)| {
        let mut client = client.clone();
        let request = issue_request(customer, order);
        async move { client.issue(request).await.unwrap() }
    });

    let authority = &library.members[0].process;
    let processor_before = authority.processor_seconds();
    let took = seconds(|| block_on(calls.buffer_unordered(64).count()));
    let processor_took = authority.processor_seconds() - processor_before;

    let cards = orders.len() as f64;
    IssuingRound {
        cards_per_second: cards / took,
        processor_ms_per_card: processor_took * 1e3 / cards,
    }
}

fn synced_appends_per_second(library: &TestLibrary) -> f64 {
    const APPENDS: u32 = 1000;

    let mut file = File::create(library.path("synced")).unwrap();
    let took = seconds(|| {
        for _ in 0..APPENDS {
            file.write_all(&[0; 512]).unwrap();
            file.sync_data().unwrap();
        }
    });
    f64::from(APPENDS) / took
}

/// Measures a cluster under a large import, and then another under the loss of its leaders.
pub(crate) fn failover() {
    show_large_import();
    show_outages();
}

fn three_members() -> TestLibrary {
    let mut library = TestLibrary::small("");
    library.add_member("");
    library.add_member("");
    library
}

/// A long command must not keep the leader from being heard, which would set off an election.
fn show_large_import() {
    let library = three_members();
    let term_before = highest_term(&library);
    let rows = data::zipf(1_000_000);

    let took = seconds(|| {
        library.import(&rows);
        library.run("epoch rollout --bits 4096 --objective expected");
    });

    show(
        "importing and rolling out 1M documents on three members",
        took,
        "s",
    );
    let elections = highest_term(&library) - term_before;
    show_against("  elections meanwhile", elections, "", Goal::AtMost(0.0));
}

/// The highest Raft term of any member. Each election raises it.
fn highest_term(library: &TestLibrary) -> f64 {
    let mut highest: f64 = 0.0;
    for member in &library.members {
        let mut client = HttpClient::new(member.port("console_url"));
        highest = highest.max(client.metric("bitcard_authority_term"));
    }
    highest
}

fn show_outages() {
    let mut library = three_members();
    let edge = library.add_edge("edge", "");
    let card = library.issue("ann d1");
    let stopped = AtomicBool::new(false);

    thread::scope(|scope| {
        let checks = scope.spawn(|| count_failed_checks(&edge, &card, &stopped));
        let stop = StopOnDrop(&stopped);
        let outages: Vec<_> = (0..9).map(|_| time_outage(&mut library)).collect();
        drop(stop);

        let typical = median(outages.clone());
        let worst = percentile(outages, 1.0);
        show(
            "from killing the leader to the next card, median of 9",
            typical,
            "s",
        );
        show_against("  worst", worst, "s", Goal::AtMost(3.0));
        let failed = f64::from(checks.join().unwrap());
        show_against("  failed checks meanwhile", failed, "", Goal::AtMost(0.0));
    });
}

/// Kills the leader, and returns the seconds until a card is issued. It then mends the cluster.
fn time_outage(library: &mut TestLibrary) -> f64 {
    let leader = library.leader();
    let took = seconds(|| {
        library.members[leader].process.kill();
        library.issue("bob d1 --wait 0s")
    });

    library.members[leader].restart();
    library.issue("bob d1");
    took
}

/// Checks a good card with a millisecond between checks, until the flag is set.
fn count_failed_checks(edge: &Edge, card: &str, stopped: &AtomicBool) -> u32 {
    let mut client = edge.client();
    let mut failed = 0;
    loop {
        thread::sleep(Duration::from_millis(1));
        let answer = client.check(card, "/d1");
        if stopped.load(Relaxed) {
            return failed;
        }
        if !answer.is_ok_and(|answer| answer.status == 200) {
            failed += 1;
        }
    }
}
