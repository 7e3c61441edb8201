//! Time and memory with a million documents, and with ten million.

use std::fs;

use bitcard_proto::v1::card_service_client::CardServiceClient;
use bitcard_tests::{Edge, TestLibrary, block_on, data, http::HttpClient};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{
    authority::issue_request,
    figures::{Goal, show, show_against},
    measure::{median_of, percentile, seconds},
    streams::subscribe,
};

const MB: f64 = 1e6;

/// The names in `/proc/PID/status` of the memory that a process holds, and of the most it has held.
const RESIDENT: &str = "VmRSS";
const PEAK: &str = "VmHWM";

pub(crate) fn scale() {
    bitcard_support::process::raise_open_file_limit();

    let idle = idle_enforcer_bytes();
    show_against("an idle enforcer", idle / MB, "MB", Goal::AtMost(15.0));
    show_one_million();
    show_ten_million();
}

fn idle_enforcer_bytes() -> f64 {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    edge.process.memory(RESIDENT)
}

/// Starts a library with so many documents and an active epoch, and shows how long the import took.
fn zipf_library(documents: usize) -> TestLibrary {
    let library = TestLibrary::empty("");
    let rows = data::zipf(documents);

    let took = seconds(|| library.import(&rows));
    show(&format!("importing {documents} documents"), took, "s");

    library.run("epoch rollout --bits 4096");
    library
}

/// Stops the enforcer, and returns the seconds from its next start until it is ready.
fn time_restart(edge: &mut Edge) -> f64 {
    edge.process.terminate();
    seconds(|| {
        edge.restart();
        edge.wait_until_ready();
    })
}

fn show_one_million() {
    let mut library = zipf_library(1_000_000);
    let (mut edge, link) = library.add_edge_behind_link("edge", "");

    let before = link.downloaded();
    library.run("epoch rollout");
    let sent = (link.downloaded() - before) as f64;
    show_against(
        "a new epoch on the wire",
        sent / MB,
        "MB",
        Goal::AtMost(3.0),
    );

    let took = median_of(5, || time_restart(&mut edge));
    show_against(
        "an enforcer's start from disk",
        took,
        "s",
        Goal::AtMost(1.0),
    );

    show_single_cards(&library);
    show_console_pages(&library);

    drop(edge);
    let took = seconds(|| library.members[0].restart());
    show("the authority's start from disk", took, "s");
    show_many_snapshots(&library);
}

/// Draws 5 to 500 of a million documents, by their popularity.
fn draw_order(rng: &mut impl Rng) -> Vec<String> {
    let size = 5.0 * 100_f64.powf(rng.random());
    let mut order = Vec::new();
    for _ in 0..size as usize {
        let rank = 1e6_f64.powf(rng.random()) as usize;
        order.push(format!("d{}", rank - 1));
    }
    order
}

/// Times cards that are issued one at a time.
fn show_single_cards(library: &TestLibrary) {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut client = CardServiceClient::new(library.connect());
    let mut milliseconds_to_issue = |customer: usize| {
        let order = draw_order(rng);
        let took = seconds(|| {
            let request = issue_request(&format!("c{customer}"), &order);
            block_on(client.issue(request)).unwrap()
        });
        took * 1e3
    };

    show("the first card on an epoch", milliseconds_to_issue(0), "ms");

    let times: Vec<_> = (1..=500).map(milliseconds_to_issue).collect();
    let mean = times.iter().sum::<f64>() / times.len() as f64;
    show_against(
        "a durable card, one at a time: mean",
        mean,
        "ms",
        Goal::AtMost(5.0),
    );
    show("  p99", percentile(times, 0.99), "ms");
}

fn show_console_pages(library: &TestLibrary) {
    let mut console = HttpClient::new(library.members[0].port("console_url"));
    let form = format!("token={}", library.context().token.0);
    let signed_in = console.post("/sign-in", &[], &form);
    let cookie = signed_in.header("set-cookie").split(';').next().unwrap();

    for page in ["/", "/documents?page=900000", "/documents?query=d999999"] {
        let took = median_of(5, || {
            seconds(|| assert_eq!(console.get(page, &[("Cookie", cookie)]).status, 200))
        });
        show(&format!("the console's {page}"), took * 1e3, "ms");
    }
}

fn show_many_snapshots(library: &TestLibrary) {
    let authority = &library.members[0].process;
    // This resets the kernel's record of the process's peak memory.
    fs::write(format!("/proc/{}/clear_refs", authority.id()), "5").unwrap();
    let resting = authority.memory(RESIDENT);

    let took = seconds(|| subscribe(library, "storm", 1000));

    show(
        "1,000 streams connect at once, and each takes a snapshot",
        took,
        "s",
    );
    show("  the authority's memory before", resting / MB, "MB");
    show("  its peak meanwhile", authority.memory(PEAK) / MB, "MB");
}

fn show_ten_million() {
    const DOCUMENTS: usize = 10_000_000;
    let per_document = |bytes: f64| bytes / DOCUMENTS as f64;

    let library = zipf_library(DOCUMENTS);
    library.run("epoch rollout");
    library.run("epoch rollout");
    let mut edge = library.add_edge("edge", "");
    assert_eq!(edge.metric("live_epochs"), 3.0);

    let resident = edge.process.memory(RESIDENT);
    let peak_from_stream = edge.process.memory(PEAK);
    show_against(
        "an enforcer with 10M documents and three epochs",
        per_document(resident),
        "bytes each",
        Goal::AtMost(40.0),
    );

    show("  start from disk", time_restart(&mut edge), "s");
    let peak_from_disk = edge.process.memory(PEAK);
    show_against(
        "  its peak while loading, from the stream or from disk",
        per_document(peak_from_stream.max(peak_from_disk)),
        "bytes each",
        Goal::AtMost(60.0),
    );

    let authority = &library.members[0].process;
    let resident = per_document(authority.memory(RESIDENT));
    show("  the authority", resident, "bytes each");
    let peak = per_document(authority.memory(PEAK));
    show(
        "  the authority's peak, while importing",
        peak,
        "bytes each",
    );
}
