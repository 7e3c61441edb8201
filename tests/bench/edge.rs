//! The enforcer under wrk, beside nginx.

use std::{fmt::Write, process::Command, thread, time::Duration};

use bitcard_proto::v1::{self, epoch_service_client::EpochServiceClient};
use bitcard_support::client::Connection;
use bitcard_tests::{
    Edge, Process, TestLibrary, block_on, free_port, proxy::Proxy, repo_root, run_ok,
};

use crate::{
    citeulike::CiteulikeSite,
    figures::{Goal, show, show_against},
    measure::interleaved_medians,
};

/// The file of requests that a proxy would send to an enforcer.
const CHECKS: &str = "checks";
/// The file of requests that a browser would send to a proxy.
const READS: &str = "reads";

/// An nginx that serves one file at every path, after asking its upstream `authoriser`.
const GUARDED_FILE: &str = r#"
    root ../www;
    location / { auth_request /auth; try_files /file =404; }
    location = /auth {
        internal;
        proxy_http_version 1.1;
        proxy_pass_request_body off;
        proxy_set_header Connection "";
        proxy_set_header Content-Length "";
        proxy_set_header X-Forwarded-Uri $request_uri;
        proxy_pass http://authoriser/check;
    }"#;

/// Measures checks a second, alone and behind nginx, beside an nginx that allows everything.
pub(crate) fn http() {
    let site = CiteulikeSite::start();
    let library = &site.library;
    let edge = library.add_edge("edge", "");
    write_requests(&site);
    // This one never asks its upstream, so any port will do.
    let empty = start_nginx(library, "empty", "return 204;", 1);

    pin(&edge.process, "0");
    pin(&empty.process, "0");
    warm_up(&site, &edge);
    let [own, other] = compare_rates(library, CHECKS, edge.port, empty.port);
    show("/check, one worker", own, "a second");
    show("  nginx answering `return 204`", other, "a second");
    show_against("  ratio", own / other, "x", Goal::AtLeast(1.0));

    library.write("www/file", [b'x'; 4096]);
    let own_front = start_nginx(library, "front-own", GUARDED_FILE, edge.port);
    let other_front = start_nginx(library, "front-other", GUARDED_FILE, empty.port);

    // The nginx in front is the busiest, so it gets the first core to itself.
    pin(&own_front.process, "0");
    pin(&other_front.process, "0");
    pin(&edge.process, "1");
    pin(&empty.process, "1");
    let [own, other] = compare_rates(library, READS, own_front.port, other_front.port);
    show("a 4 KiB file through nginx", own, "a second");
    show(
        "  with the empty nginx as the authoriser",
        other,
        "a second",
    );
    show_against("  ratio", own / other, "x", Goal::AtLeast(0.9));
}

/// The requests a second that each of two servers answers.
fn compare_rates(
    library: &TestLibrary,
    requests: &str,
    own_port: u16,
    other_port: u16,
) -> [f64; 2] {
    let mut own = || run_wrk(library, own_port, requests, 1).rate;
    let mut other = || run_wrk(library, other_port, requests, 1).rate;
    interleaved_medians(15, [&mut own, &mut other])
}

/// Measures how much swapping in new policies slows the slowest checks.
pub(crate) fn swap() {
    let site = CiteulikeSite::start();
    let library = &site.library;
    let edge = library.add_edge("edge", "");
    write_requests(&site);
    warm_up(&site, &edge);

    let mut client = EpochServiceClient::new(library.connect());
    let mut during_rollouts = || p99_during_rollouts(library, edge.port, &mut client);
    let mut at_rest = || run_wrk(library, edge.port, CHECKS, 4).p99_microseconds;
    let [busy, resting] = interleaved_medians(5, [&mut during_rollouts, &mut at_rest]);

    show(
        "p99 of /check while two epochs a second roll out, with no error",
        busy,
        "µs",
    );
    show("  at rest", resting, "µs");
    show_against("  ratio", busy / resting, "x", Goal::AtMost(1.5));
}

/// Plans eight epochs, and then rolls them all out during four seconds of checks.
fn p99_during_rollouts(
    library: &TestLibrary,
    port: u16,
    client: &mut EpochServiceClient<Connection>,
) -> f64 {
    let mut planned = Vec::new();
    for _ in 0..8 {
        let epoch = library.json("epoch plan --objective expected");
        planned.push(epoch["id"].as_u64().unwrap());
    }

    thread::scope(|scope| {
        let wrk = scope.spawn(|| run_wrk(library, port, CHECKS, 4));
        for &epoch in &planned {
            thread::sleep(Duration::from_millis(450));
            let request = v1::StartRolloutRequest {
                epoch,
                ..Default::default()
            };
            block_on(client.start_rollout(request)).unwrap();
        }

        let figures = wrk.join().unwrap();
        assert_eq!(library.json("status")["active_epoch"], planned[7]);
        figures.p99_microseconds
    })
}

/// Writes [`CHECKS`] and [`READS`] for `load.lua`, with only requests that are paid for.
fn write_requests(site: &CiteulikeSite) {
    let mut checks = String::new();
    let mut reads = String::new();
    for view in site.page_views(50_000, 1.0) {
        let card = &site.cards[view.customer];
        let path = view.path;
        writeln!(
            checks,
            "GET /check HTTP/1.1|Host: a|X-Forwarded-Uri: {path}|Cookie: bitcard={card}||"
        )
        .unwrap();
        writeln!(
            reads,
            "GET {path} HTTP/1.1|Host: a|Cookie: bitcard={card}||"
        )
        .unwrap();
    }

    site.library.write(CHECKS, checks);
    site.library.write(READS, reads);
}

/// Checks every card once, so that the enforcer has verified them all before it is timed.
fn warm_up(site: &CiteulikeSite, edge: &Edge) {
    let mut client = edge.client();
    for (card, order) in site.cards.iter().zip(&site.orders) {
        assert_eq!(client.check(card, &order[0]).unwrap().status, 200);
    }
}

/// What one run of wrk measured.
struct WrkFigures {
    /// Requests a second.
    rate: f64,
    p99_microseconds: f64,
}

/// Sends the requests of a file to a port from the second core, and asserts that none fails.
fn run_wrk(library: &TestLibrary, port: u16, requests: &str, seconds: u32) -> WrkFigures {
    let mut wrk = Command::new("taskset");
    wrk.args(["-c", "1", "wrk"])
        .args(["-t1", "-c64", &format!("-d{seconds}s")])
        .arg("-s")
        .arg(repo_root().join("tests/bench/load.lua"))
        .arg(format!("http://127.0.0.1:{port}"))
        .arg(library.path(requests));
    let printed = run_ok(&mut wrk);

    // The script's last line has the rate, the 99th percentile and the number of failures.
    let fields = printed.lines().last().unwrap().split('\t');
    let figures: Vec<f64> = fields.map(|field| field.parse().unwrap()).collect();
    assert_eq!(figures[2], 0.0, "requests failed: {printed}");
    WrkFigures {
        rate: figures[0],
        p99_microseconds: figures[1],
    }
}

/// Starts an nginx with this `server` block, which keeps its connections open on both sides.
fn start_nginx(library: &TestLibrary, name: &str, server: &str, authoriser_port: u16) -> Proxy {
    let port = free_port();
    let http = format!(
        "keepalive_requests 1000000000;
        upstream authoriser {{
            server 127.0.0.1:{authoriser_port};
            keepalive 64;
            keepalive_requests 1000000000;
        }}
        server {{ listen 127.0.0.1:{port}; {server} }}"
    );
    Proxy::nginx(&library.path(name), port, &http)
}

/// Confines all threads of a process to one core.
fn pin(process: &Process, core: &str) {
    run_ok(Command::new("taskset").args(["-acp", core, &process.id().to_string()]));
}
