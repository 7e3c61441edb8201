//! From files to a decision at the edge, and on through a crash.

use std::{collections::BTreeSet, process::Command};

use bitcard_proto::v1::{CheckManyRequest, check_service_client::CheckServiceClient};
use bitcard_tests::{
    Edge, TestLibrary, block_on, data, eventually, free_port,
    http::HttpClient,
    proxy::{Proxy, ProxyKind},
    run_ok,
};

use crate::{tampered, texts};

fn open_set(grpc_port: u16, card: &str, ids: &[String]) -> BTreeSet<String> {
    let mut client = block_on(CheckServiceClient::connect(format!(
        "http://127.0.0.1:{grpc_port}"
    )))
    .unwrap();
    let mut open = BTreeSet::new();
    for ids in ids.chunks(1000) {
        let request = CheckManyRequest {
            card: card.into(),
            targets: ids.iter().map(|id| format!("/{id}")).collect(),
            host: String::new(),
        };
        let decisions = block_on(client.check_many(request))
            .unwrap()
            .into_inner()
            .decisions;
        open.extend(
            ids.iter()
                .zip(decisions)
                .filter(|(_, decision)| decision.allowed)
                .map(|(id, _)| id.clone()),
        );
    }
    open
}

#[test]
fn the_main_job_works_end_to_end() {
    let file = data::shared("epub/orders.csv");
    let mut library = TestLibrary::up(&format!(
        "{} --bits 64",
        file.as_deref().unwrap_or("".as_ref()).display()
    ));
    let source = data::read(file);
    let ids: Vec<_> = source
        .documents
        .iter()
        .map(|document| document.id.to_string())
        .collect();
    // The enforcer of `up` takes settings from its file.
    let local_grpc = free_port();
    library.write(
        "authority/enforcer.toml",
        library.read("authority/enforcer.toml")
            + &format!("grpc_listen = \"127.0.0.1:{local_grpc}\"\n"),
    );
    library.members[0].restart();
    let (local, mut second) = (
        library.members[0].port("check_url"),
        library.add_edge("second", ""),
    );

    let orders = data::sample(&data::orders(&source), 200);
    let cards = library.issue_all(&orders);
    assert_eq!(cards.len(), 200);
    let (mut clients, mut opens) = ([HttpClient::new(local), second.client()], Vec::new());
    for (customer, card) in &cards {
        let explained = library.explain(card);
        let paid = BTreeSet::from_iter(texts(&explained["paid"]));
        assert_eq!(paid, orders[customer].iter().cloned().collect());
        for client in &mut clients {
            paid.iter().for_each(|id| {
                assert_eq!(
                    client.check(card, &format!("/{id}")).unwrap().status,
                    200,
                    "{customer}, {id}"
                )
            });
        }
        let said: BTreeSet<_> = paid
            .into_iter()
            .chain(texts(&explained["leaked"]))
            .collect();
        for port in [local_grpc, second.grpc_port] {
            assert_eq!(open_set(port, card, &ids), said, "{customer}");
        }
        opens.push((card, said));
    }
    let decides_as_before = |edge: &Edge| {
        opens
            .iter()
            .step_by(10)
            .for_each(|(card, said)| assert_eq!(open_set(edge.grpc_port, card, &ids), *said));
    };

    let (customer, card) = cards.first_key_value().unwrap();
    let path = format!("/{}", orders[customer][0]);
    library.write(&format!("www{path}"), "the text");
    let origin = Proxy::origin(library.folder());
    let nginx = Proxy::start(ProxyKind::Nginx, library.folder(), &second, origin.port);
    assert_eq!(nginx.client().browse(card, &path).body, "the text");
    assert_eq!(nginx.client().get(&path, &[]).status, 401);

    assert_eq!(library.json("epoch rollout")["epoch"], 2);
    let newer = library.issue(customer);
    assert_eq!(library.explain(&newer)["epoch"], 2);
    for client in &mut clients {
        assert_eq!(
            [card, &newer].map(|card| client.check(card, &path).unwrap().status),
            [200, 200]
        );
    }

    let stored = |library: &TestLibrary| {
        [
            "epoch list",
            "catalog list",
            &format!("customer show {customer}"),
        ]
        .map(|line| library.json(line))
    };
    let (before, hash) = (
        stored(&library),
        library.json("status")["state_hash"].clone(),
    );
    library.members[0].process.kill();
    decides_as_before(&second);
    second.restart();
    decides_as_before(&second);
    assert_eq!(second.decide(&newer, &path), "open");

    library.members[0].restart();
    assert_eq!(
        (stored(&library), &library.json("status")["state_hash"]),
        (before, &hash)
    );
    library.wait_until_current("second");
    assert_eq!(second.decide(&library.issue(customer), &path), "open");
}

#[test]
fn up_prints_one_curl_line_that_is_allowed_and_one_that_is_denied() {
    let library = TestLibrary::folder_only();
    let mut up = bitcard_tests::Process::start(
        &mut library.command("up --data authority"),
        library.path("up.log"),
    );
    let printed = up.wait_for("it is up", |log| {
        (log.matches("  curl ").count() == 2 && log.ends_with('\n')).then(|| log.to_owned())
    });
    assert!(printed.contains("synthetic"));
    let lines = printed.lines().filter(|line| line.starts_with("  curl "));
    let answers: Vec<_> = lines
        .map(|line| {
            run_ok(Command::new("sh").args(["-c", line]).env("no_proxy", "*"))[9..12].to_owned()
        })
        .collect();
    assert_eq!(answers, ["200", "403"]);
    assert!(up.terminate().success());
}

#[test]
fn up_resumes_and_undoes_nothing_that_was_changed_since() {
    let mut library = TestLibrary::folder_only();
    library.write("catalog.csv", "document,price\na,1\nb,2\n");
    library.launch("authority", "up catalog.csv --bits 8");
    library.run("catalog remove b");
    let (before, card) = (library.members[0].ready.clone(), library.issue("ann a"));
    library.members[0].restart();
    let after = &library.members[0].ready;
    assert_eq!(
        (&after["check_url"], &after["epoch"], &after["documents"]),
        (&before["check_url"], &1.into(), &1.into())
    );
    assert_eq!(
        HttpClient::new(library.members[0].port("check_url"))
            .check(&card, "/a")
            .unwrap()
            .status,
        200
    );
}

#[test]
fn closed_by_default() {
    let (library, other) = (TestLibrary::small(""), TestLibrary::small(""));
    let edge = library.add_edge("edge", "--leeway 0s");
    let (card, brief) = (
        library.issue("ann d1"),
        library.issue("bob d1 --lifetime 1s"),
    );
    edge.wait_for_decision(&brief, "/d1", "expired");
    library.run("epoch rollout");
    let newer = library.issue("cy d1");
    library.run("epoch rollback");
    library.run("epoch retire 2 --force");
    let cases = [
        (card.clone(), "/d1", 200, "open"),
        (card.clone(), "/d2", 403, "not-on-card"),
        (card.clone(), "/elsewhere", 403, "unknown-path"),
        (String::new(), "/d1", 401, "no-card"),
        ("nonsense".into(), "/d1", 401, "malformed-card"),
        (tampered(&card), "/d1", 401, "bad-signature"),
        (brief, "/d1", 401, "expired"),
        (newer, "/d1", 401, "unknown-epoch"),
        (other.issue("ann d1"), "/d1", 401, "foreign-card"),
        (
            library.issue("di d1 --site elsewhere"),
            "/d1",
            403,
            "wrong-site",
        ),
        (
            library.issue("di d1 --site elsewhere,edge"),
            "/d1",
            200,
            "open",
        ),
    ];
    for (card, target, status, reason) in cases {
        let answer = edge.client().check(&card, target).unwrap();
        assert_eq!(
            (
                answer.status,
                answer.reason(),
                answer.header("cache-control"),
                answer.body.as_str()
            ),
            (status, reason, "no-store", "")
        );
    }
}

#[test]
fn honest_leak() {
    let library = TestLibrary::empty("");
    let articles = (0..300)
        .map(|number| format!("a{number},/j{}/a{number},{}\n", number % 30, 1 + number % 7));
    let journals = (0..30).map(|number| format!("j{number},/j{number}/,10\n"));
    library.import(
        &["document,path,price\n".into()]
            .into_iter()
            .chain(articles)
            .chain(journals)
            .collect::<String>(),
    );
    library.run("epoch rollout --bits 24");
    let (edge, catalog) = (library.add_edge("edge", ""), library.json("catalog list"));
    let (mut client, mut leaks) = (edge.client(), 0);
    for (number, flags) in ["", "--depth 1", "--depth 3", "j4", "j5 --depth 1"]
        .iter()
        .enumerate()
    {
        let order: String = (0..8)
            .map(|nth| format!("a{} ", nth * 37 + number))
            .collect();
        let receipt = library.json(&format!("card issue --customer c{number} {order} {flags}"));
        let card = receipt["card"].as_str().unwrap();
        let paid = texts(&library.explain(card)["paid"]);
        let granted = catalog["documents"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|document| {
                client
                    .check(card, document["path"].as_str().unwrap())
                    .unwrap()
                    .status
                    == 200
                    && !paid.iter().any(|id| document["id"] == **id)
            });
        let prices: Vec<_> = granted
            .map(|document| document["price"].as_f64().unwrap())
            .collect();
        let leak = &receipt["leak"];
        assert_eq!(
            (leak["documents"].as_f64(), leak["price"].as_f64()),
            (Some(prices.len() as f64), Some(prices.iter().sum()))
        );
        assert_eq!(leak["estimate"], false);
        leaks += prices.len();
    }
    assert!(leaks > 0, "the cards are too wide to show anything");
}

#[test]
fn local() {
    let library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("edge", "");
    let cards = [
        library.issue("ann d1"),
        library.issue("bob d1 --lifetime 2s"),
    ];
    // Neither the authority nor the disk answers, and a card is due for renewal.
    link.set(bitcard_tests::Flow::Stalled);
    std::fs::remove_dir_all(library.path("edge.cache")).unwrap();
    eventually("the renewal is given up", || {
        cards
            .iter()
            .for_each(|card| assert_eq!(edge.decide(card, "/d1"), "open"));
        edge.metric("renewals_total{outcome=\"unavailable\"}") > 0.0
    });
    assert_eq!(edge.decide(&cards[0], "/d2"), "not-on-card");
}
