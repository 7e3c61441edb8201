//! The enforcer's own routes, settings and limits.

use std::{
    io::{BufReader, Read, Write},
    net::TcpStream,
    os::unix::net::UnixStream,
};

use bitcard_enforcer::{Enforcer, Request, Settings};
use bitcard_proto::v1::{CheckManyRequest, CheckRequest, check_service_client::CheckServiceClient};
use bitcard_tests::{
    Edge, Process, TestLibrary, binary, block_on, eventually, http::HttpResponse, poll_until,
    repo_root, run_ok, tool,
};
use rustix::process::Signal;

fn site(flags: &str) -> (TestLibrary, Edge, String) {
    let library = TestLibrary::small("");
    library.import("document,path\n10.1000/a(b),\nspaced,/caf%C3%A9 au lait\npercent,/100%25\n");
    let (edge, card) = (
        library.add_edge("edge", flags),
        library.issue("ann d1 10.1000/a(b) spaced percent"),
    );
    (library, edge, card)
}

#[test]
fn one_configured_header_names_the_target() {
    let (_library, edge, card) = site("--target-header X-Original-Uri");
    let cookie = format!("bitcard={card}");
    let ask = |path, headers: &[(&str, &str)]| {
        edge.client()
            .get(path, &[headers, &[("Cookie", &cookie)]].concat())
            .reason()
            .to_owned()
    };
    assert_eq!(
        ask(
            "/check",
            &[("X-Original-Uri", "/d1"), ("X-Forwarded-Uri", "/d2")]
        ),
        "open"
    );
    assert_eq!(
        ask("/check?/d1", &[("X-Forwarded-Uri", "/d1")]),
        "missing-target"
    );
    assert_eq!(
        ask(
            "/check",
            &[("X-Original-Uri", "/d1"), ("X-Original-Uri", "/d1")]
        ),
        "missing-target"
    );
}

#[test]
fn equivalent_spellings_open_and_malformed_ones_are_denied_without_a_server_error() {
    let (library, edge, card) = site("");
    let open = [
        "/d1?x=%&y=/d2",
        "/%64%31",
        "//d1",
        "/10.1000%2Fa%28b%29",
        "/10.1000/a(b)",
        "/café au lait",
        "/caf%c3%a9%20au%20lait",
        "/100%25",
    ];
    open.iter()
        .for_each(|target| assert_eq!(edge.decide(&card, target), "open", "{target}"));
    for target in [
        "/100%",
        "/%",
        "d1",
        "",
        "/x/../d1",
        "/x/%2E%2E/d1",
        "/d1%00",
        "/d1#x",
        "/%2564%2531",
        "/d2?/d1",
        "/%ff",
    ] {
        assert_eq!(
            edge.client().check(&card, target).unwrap().status,
            403,
            "{target}"
        );
    }
    let strict = library.add_edge("strict", "--deny-encoded-slashes");
    assert_eq!(
        ["/10.1000%2fa(b)", "/10.1000/a(b)?to=%2F"].map(|target| strict.decide(&card, target)),
        ["bad-target", "open"]
    );
}

#[test]
fn the_card_is_found_whatever_else_a_browser_sends() {
    let (_library, edge, card) = site("--query-parameter card");
    let (cookie, bearer, bulk) = (
        format!("bitcard={card}"),
        format!("bearer {card}"),
        format!("bulk={}", "x".repeat(64 << 10)),
    );
    let odd = format!(
        "json={{\"a\": \"b, c\"}}; flag; =; naïve=é;xbitcard=no; bitcard=stale;{cookie} ; z=1"
    );
    let cases: [&[_]; 5] = [
        &[("Cookie", odd.as_str())],
        &[("Cookie", &bulk), ("Cookie", &cookie)],
        &[("Authorization", &bearer)],
        &[
            ("Authorization", "Bearer another.applications.token"),
            ("Cookie", &cookie),
        ],
        &[("Odd Name", "x"), ("Cookie", &cookie)],
    ];
    for (number, headers) in cases.into_iter().enumerate() {
        assert_eq!(
            edge.client()
                .get("/check", &[headers, &[("X-Forwarded-Uri", "/d1")]].concat())
                .status,
            200,
            "case {number}"
        );
    }
    assert_eq!(edge.decide("", &format!("/d1?t=3&card={card}")), "open");
}

#[test]
fn head_decides_as_get_does_and_preflight_is_an_option() {
    let (library, edge, card) = site("");
    let head = |path| {
        edge.client()
            .send(
                "HEAD",
                b"/check",
                &[
                    ("X-Forwarded-Uri", path),
                    ("Cookie", &format!("bitcard={card}")),
                ],
                "",
            )
            .unwrap()
            .status
    };
    assert_eq!(["/d1", "/d2"].map(head), [200, 403]);
    let preflight = |edge: &Edge, method| {
        let headers = [
            ("X-Forwarded-Uri", "/d1"),
            ("X-Forwarded-Method", method),
            ("Access-Control-Request-Method", "GET"),
        ];
        edge.client().get("/check", &headers).status
    };
    let lenient = library.add_edge("lenient", "--allow-preflight");
    assert_eq!(
        [
            preflight(&edge, "OPTIONS"),
            preflight(&lenient, "OPTIONS"),
            preflight(&lenient, "GET")
        ],
        [401, 200, 401]
    );
}

#[test]
fn a_link_sets_the_cookie_and_redirects_within_the_site_only() {
    let (_library, edge, card) = site("");
    let enter = |card: &str, to: &str| {
        edge.client()
            .get(&format!("/.bitcard/enter?card={card}&to={to}"), &[])
    };
    let entered = enter(&card, "%2Fd1%3Fpage%3D2");
    assert_eq!(
        (entered.status, entered.header("location"), entered.card()),
        (303, "/d1?page=2", Some(card.clone()))
    );
    assert!(
        ["; HttpOnly", "; SameSite=Lax", "; Secure"]
            .iter()
            .all(|attribute| entered.header("set-cookie").contains(attribute))
    );
    for to in [
        "https://example.org/",
        "//example.org",
        "/%5Cexample.org",
        "javascript:x",
        "",
    ] {
        assert_eq!(enter(&card, to).header("location"), "/", "{to}");
    }
    assert_eq!(
        enter(&card, "/%09/example.org%0d%0aX:y").header("location"),
        "/%09/example.org%0D%0AX:y"
    );
    let forged = enter(&crate::tampered(&card), "/d1");
    assert_eq!((forged.status, forged.card()), (401, None));
}

#[test]
fn shadow_mode_allows_everything_and_records_what_it_would_deny() {
    let (library, edge, card) = site("--shadow --decision-log decisions");
    let answer = edge.client().check(&card, "/d2\"\\?secret").unwrap();
    assert_eq!((answer.status, answer.reason()), (200, "unknown-path"));
    let line: serde_json::Value = poll_until("the line is written", || {
        serde_json::from_str(&library.read("decisions")).ok()
    });
    assert_eq!(
        serde_json::json!([line["allowed"], line["shadow"], line["path"]]),
        serde_json::json!([false, true, "/d2\"\\"])
    );
    assert_eq!(edge.metric("decisions_total{reason=\"unknown-path\"}"), 1.0);
}

#[test]
fn each_limit_gives_a_quick_refusal() {
    let (_library, edge, card) =
        site("--max-connections 4 --max-card-length 600 --max-header-bytes 8192");
    let mut clients: Vec<_> = (0..4).map(|_| edge.client()).collect();
    for client in &mut clients {
        eventually("there is room", || {
            client
                .check(&card, "/d1")
                .is_ok_and(|answer| answer.status == 200)
        });
    }
    assert_eq!(edge.decide(&card, "/d1"), "overloaded");
    assert_eq!(
        clients[0].check(&"A".repeat(601), "/d1").unwrap().reason(),
        "oversized-card"
    );
    assert_eq!(
        clients[0].check(&"A".repeat(40_000), "/d1").unwrap().status,
        431
    );
}

#[test]
fn requests_are_told_apart_however_they_arrive_and_a_body_is_never_taken_for_one() {
    let (_library, edge, card) = site("");
    let ask = |version: &str, path: &str, more: &str| {
        format!(
            "GET /check HTTP/{version}\r\nX-Forwarded-Uri: {path}\r\nCookie: bitcard={card}\r\n{more}\r\n"
        )
    };
    let statuses = |sent: &str, piece: usize| {
        let mut socket = TcpStream::connect(("127.0.0.1", edge.port)).unwrap();
        socket.set_nodelay(true).unwrap();
        sent.as_bytes()
            .chunks(piece)
            .for_each(|bytes| _ = socket.write_all(bytes));
        let mut answers = BufReader::new(socket);
        std::iter::from_fn(|| HttpResponse::read(&mut answers).ok())
            .map(|answer| answer.status)
            .collect::<Vec<_>>()
    };
    let (open, closed, last) = (
        ask("1.1", "/d1", ""),
        ask("1.1", "/d2", "Content-Length: 0\r\n"),
        ask("1.0", "/d1", ""),
    );
    for piece in [1, 7, 500, usize::MAX] {
        let sent = [
            &open,
            &closed,
            &ask("1.0", "/d2", "Connection: Keep-Alive\r\n"),
            &open.replace('\r', ""),
            &last,
            &open,
        ]
        .map(String::as_str)
        .concat();
        assert_eq!(statuses(&sent, piece), [200, 403, 403, 200, 200]);
    }
    assert_eq!(
        statuses(&(closed.repeat(200) + &last), usize::MAX).len(),
        201
    );
    for more in [
        "Content-Length: 400\r\n",
        "Transfer-Encoding: chunked\r\n",
        "Connection: x, close\r\n",
    ] {
        assert_eq!(
            statuses(&(ask("1.1", "/d2", more) + &open), usize::MAX),
            [403],
            "{more}"
        );
    }
    assert_eq!(statuses("\x16\x03\x01", 3), [400]);
}

#[test]
fn a_connection_that_completes_no_request_is_closed() {
    let (_library, edge, _) = site("--idle-timeout 1s");
    let mut slow = TcpStream::connect(("127.0.0.1", edge.port)).unwrap();
    slow.set_read_timeout(Some(std::time::Duration::from_secs(60)))
        .unwrap();
    slow.write_all(b"GET /check HTTP/1.1\r\nX-Forwa").unwrap();
    assert_eq!(slow.read_to_end(&mut Vec::new()).unwrap(), 0);
}

#[test]
fn sigterm_lets_a_request_finish_and_has_a_deadline() {
    let (_library, mut edge, card) = site("--drain-timeout 5s");
    let [mut finishing, _hanging] = [(); 2].map(|()| {
        let mut socket = BufReader::new(TcpStream::connect(("127.0.0.1", edge.port)).unwrap());
        socket
            .get_mut()
            .write_all(
                b"GET /healthz HTTP/1.1\r\n\r\nGET /check HTTP/1.1\r\nX-Forwarded-Uri: /d1\r\n",
            )
            .unwrap();
        assert_eq!(HttpResponse::read(&mut socket).unwrap().status, 200);
        socket
    });
    edge.process.signal(Signal::TERM);
    eventually("it accepts no more", || {
        TcpStream::connect(("127.0.0.1", edge.port)).is_err()
    });
    finishing
        .get_mut()
        .write_all(format!("Cookie: bitcard={card}\r\n\r\n").as_bytes())
        .unwrap();
    assert_eq!(HttpResponse::read(&mut finishing).unwrap().status, 200);
    assert!(
        edge.process.wait().success() && edge.process.log().contains("the time to drain is up")
    );
}

#[test]
fn grpc_a_unix_socket_and_the_library_decide_alike() {
    let (library, mut edge, card) = site("");
    let mut grpc = block_on(CheckServiceClient::connect(format!(
        "http://127.0.0.1:{}",
        edge.grpc_port
    )))
    .unwrap();
    let one = block_on(grpc.check(CheckRequest {
        card: card.clone(),
        target: "/d1".into(),
        ..Default::default()
    }))
    .unwrap()
    .into_inner();
    assert_eq!(
        (one.decision.unwrap().status, one.customer.into()),
        (200, library.json("customer show ann")["pseudonym"].clone())
    );
    let many = |count| CheckManyRequest {
        card: card.clone(),
        targets: (0..count).map(|number| format!("/d{number}")).collect(),
        host: String::new(),
    };
    let decisions = block_on(grpc.check_many(many(50)))
        .unwrap()
        .into_inner()
        .decisions;
    assert!(
        decisions
            .iter()
            .map(|decision| decision.allowed)
            .eq((0..50).map(|number| number == 1))
    );
    assert_eq!(
        block_on(grpc.check_many(many(1001))).unwrap_err().code(),
        tonic::Code::InvalidArgument
    );
    edge.process.kill();

    let mut command = binary("bitcard-enforcer");
    let mut process = Process::start(
        command
            .args(["--config", "edge.toml", "--listen", "unix:check.sock"])
            .current_dir(library.folder()),
        library.path("unix.log"),
    );
    let mut socket = poll_until("it listens", || {
        UnixStream::connect(library.path("check.sock")).ok()
    });
    socket
        .write_all(
            format!(
                "GET /check HTTP/1.1\r\nX-Forwarded-Uri: /d1\r\nCookie: bitcard={card}\r\n\r\n"
            )
            .as_bytes(),
        )
        .unwrap();
    assert_eq!(
        HttpResponse::read(&mut BufReader::new(socket))
            .unwrap()
            .status,
        200
    );
    assert!(
        Enforcer::start(Settings::from_file(library.path("edge.toml")))
            .is_err_and(|error| error.to_string().contains("another process"))
    );
    process.terminate();

    let mut checker = Enforcer::start(Settings::from_file(library.path("edge.toml")))
        .unwrap()
        .checker();
    assert_eq!(
        ["/d1", "/d2"].map(|path| checker.check(&Request::new(path).card(&card)).allowed),
        [true, false]
    );
}

#[test]
fn the_alert_rules_pass_promtool_and_name_only_metrics_that_exist() {
    let (library, edge, _) = site("");
    let rules = repo_root().join("deploy/prometheus/alerts.yml");
    run_ok(tool("promtool").args(["check", "rules"]).arg(&rules));
    let ports = [edge.port, library.members[0].port("console_url")];
    let pages = ports
        .map(|port| {
            bitcard_tests::http::HttpClient::new(port)
                .get("/metrics", &[])
                .body
        })
        .concat();
    let rules = std::fs::read_to_string(rules).unwrap();
    let names: Vec<_> = rules
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("bitcard_"))
        .collect();
    assert!(names.len() > 5);
    names.iter().for_each(|name| {
        assert!(
            pages
                .lines()
                .any(|line| line.split([' ', '{']).next() == Some(name)),
            "{name}"
        )
    });
}
