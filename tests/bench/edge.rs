//! The enforcer under wrk, beside nginx.

use std::{process::Command, thread, time::Duration};

use bitcard_proto::v1::{self, epoch_service_client::EpochServiceClient};
use bitcard_tests::{
    Process, TestLibrary, block_on, data, free_port, http::HttpClient, proxy::Proxy, repo_root,
    run_ok,
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use crate::{
    citeulike,
    figures::{Target, in_turns, show},
};

/// citeulike-a at 1,024 bits, with a card for each customer.
pub(crate) struct Site {
    pub(crate) library: TestLibrary,
    pub(crate) cards: Vec<String>,
    /// As paths.
    pub(crate) orders: Vec<Vec<String>>,
}

impl Site {
    pub(crate) fn new() -> Self {
        let (library, orders) = (
            TestLibrary::empty(""),
            data::orders(&data::read(Some(citeulike()))),
        );
        library.import(&data::csv(&orders));
        library.run("epoch rollout");
        let cards = library.issue_all(&orders).into_values().collect();
        Self {
            library,
            cards,
            orders: orders
                .into_values()
                .map(|order| order.iter().map(|id| format!("/{id}")).collect())
                .collect(),
        }
    }

    /// Customers at random, each with a path that is their own by this chance, and otherwise anyone's.
    pub(crate) fn requests(&self, count: usize, own: f64) -> Vec<(usize, String)> {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let request = |_| {
            let customer = rng.random_range(0..self.orders.len());
            let order = if rng.random_bool(own) {
                &self.orders[customer]
            } else {
                self.orders.choose(rng).unwrap()
            };
            (customer, order.choose(rng).unwrap().clone())
        };
        (0..count).map(request).collect()
    }

    /// `checks` is what a proxy asks, and `reads` what a browser does.
    fn write_requests(&self) {
        let requests = self.requests(50_000, 1.0);
        let lines = |line: fn(&str, &str) -> String| {
            requests
                .iter()
                .map(|(at, path)| line(&self.cards[*at], path))
                .collect::<String>()
        };
        self.library.write(
            "checks",
            lines(|card, path| {
                format!(
                    "GET /check HTTP/1.1|Host: a|X-Forwarded-Uri: {path}|Cookie: bitcard={card}||\n"
                )
            }),
        );
        self.library.write(
            "reads",
            lines(|card, path| format!("GET {path} HTTP/1.1|Host: a|Cookie: bitcard={card}||\n")),
        );
    }

    /// Shows the enforcer every card once.
    fn warm(&self, port: u16) {
        let mut client = HttpClient::new(port);
        self.cards
            .iter()
            .zip(&self.orders)
            .for_each(|(card, order)| {
                assert_eq!(client.check(card, &order[0]).unwrap().status, 200)
            });
    }

    /// Requests a second, and the 99th percentile in microseconds. wrk runs on the second core.
    fn load(&self, port: u16, requests: &str, seconds: u32) -> [f64; 2] {
        let mut wrk = Command::new("taskset");
        wrk.args([
            "-c",
            "1",
            "wrk",
            "-t1",
            "-c64",
            &format!("-d{seconds}s"),
            "-s",
        ])
        .arg(repo_root().join("tests/bench/load.lua"));
        let printed = run_ok(
            wrk.arg(format!("http://127.0.0.1:{port}"))
                .arg(self.library.path(requests)),
        );
        let figures: Vec<f64> = printed
            .lines()
            .last()
            .unwrap()
            .split('\t')
            .map(|figure| figure.parse().unwrap())
            .collect();
        assert_eq!(figures[2], 0.0, "requests failed: {printed}");
        [figures[0], figures[1]]
    }
}

fn pin(process: &Process, core: &str) {
    run_ok(Command::new("taskset").args(["-acp", core, &process.id().to_string()]));
}

pub(crate) fn http() {
    let site = Site::new();
    let edge = site.library.add_edge("edge", "");
    site.write_requests();
    let nginx = |name: &str, server: &str, upstream: u16| {
        let port = free_port();
        let http = format!(
            "keepalive_requests 1000000000; upstream authoriser {{ server 127.0.0.1:{upstream}; keepalive 64; keepalive_requests 1000000000; }}
             server {{ listen 127.0.0.1:{port}; {server} }}"
        );
        Proxy::nginx(&site.library.path(name), port, &http)
    };
    let empty = nginx("empty", "return 204;", 1);
    [&edge.process, &empty.process]
        .into_iter()
        .for_each(|process| pin(process, "0"));
    site.warm(edge.port);
    let rate = |port, requests| site.load(port, requests, 1)[0];
    let [own, other] = in_turns(
        15,
        [&mut || rate(edge.port, "checks"), &mut || {
            rate(empty.port, "checks")
        }],
    );
    show("/check, one worker", own, "a second", Target::None);
    show(
        "  nginx answering `return 204`",
        other,
        "a second",
        Target::None,
    );
    show("  ratio", own / other, "x", Target::AtLeast(1.0));

    site.library.write("www/file", [b'x'; 4096]);
    let guarded = "root ../www; location / { auth_request /auth; try_files /file =404; }
        location = /auth { internal; proxy_http_version 1.1; proxy_pass_request_body off; proxy_set_header Connection \"\";
        proxy_set_header Content-Length \"\"; proxy_set_header X-Forwarded-Uri $request_uri; proxy_pass http://authoriser/check; }";
    let fronts = [
        nginx("front-own", guarded, edge.port),
        nginx("front-other", guarded, empty.port),
    ];
    // The nginx in front is the busiest, so it gets the first core to itself.
    fronts.iter().for_each(|front| pin(&front.process, "0"));
    [&edge.process, &empty.process]
        .into_iter()
        .for_each(|process| pin(process, "1"));
    let [own, other] = in_turns(
        15,
        [&mut || rate(fronts[0].port, "reads"), &mut || {
            rate(fronts[1].port, "reads")
        }],
    );
    show("a 4 KiB file through nginx", own, "a second", Target::None);
    show(
        "  with the empty nginx as the authoriser",
        other,
        "a second",
        Target::None,
    );
    show("  ratio", own / other, "x", Target::AtLeast(0.9));
}

pub(crate) fn swap() {
    let site = Site::new();
    let edge = site.library.add_edge("edge", "");
    site.write_requests();
    site.warm(edge.port);
    let mut client = EpochServiceClient::new(site.library.connect());
    let mut swapping = || {
        let planned: Vec<_> = (0..8)
            .map(|_| {
                site.library.json("epoch plan --objective expected")["id"]
                    .as_u64()
                    .unwrap()
            })
            .collect();
        thread::scope(|scope| {
            let load = scope.spawn(|| site.load(edge.port, "checks", 4)[1]);
            for &epoch in &planned {
                thread::sleep(Duration::from_millis(450));
                block_on(client.start_rollout(v1::StartRolloutRequest {
                    epoch,
                    ..Default::default()
                }))
                .unwrap();
            }
            let p99 = load.join().unwrap();
            assert_eq!(site.library.json("status")["active_epoch"], planned[7]);
            p99
        })
    };
    let [busy, resting] = in_turns(
        5,
        [&mut swapping, &mut || site.load(edge.port, "checks", 4)[1]],
    );
    show(
        "p99 of /check while two epochs a second roll out, with no error",
        busy,
        "µs",
        Target::None,
    );
    show("  at rest", resting, "µs", Target::None);
    show("  ratio", busy / resting, "x", Target::AtMost(1.5));
}
