//! Changes between epochs: documents, packages, subscriptions and issuing.

use bitcard_proto::v1::{self, catalog_service_client::CatalogServiceClient};
use bitcard_tests::{TestLibrary, block_on, data, eventually};
use serde_json::json;

use crate::{each, texts};

#[test]
fn documents_are_added_moved_and_removed_at_once() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    let before = library.issue("ann d1 d2");
    library.run("epoch plan --bits 16");
    library.run("catalog add new --price 3");
    assert_eq!(edge.decide(&before, "/new"), "beyond-horizon");
    assert_eq!(edge.decide(&library.issue("bob new"), "/new"), "open");
    library.run("epoch activate");
    assert_eq!(
        edge.decide(&library.issue("cy new"), "/new"),
        "open",
        "a planned epoch has a bit for it too"
    );

    library.run("catalog update d1 --path /moved --price 9");
    assert_eq!(
        ["/d1", "/moved"].map(|path| edge.decide(&before, path)),
        ["withdrawn", "open"]
    );
    library.run("catalog add everything --path / --public");
    library.run("catalog remove d2");
    assert_eq!(
        ["/d2", "/about"].map(|path| edge.decide(&before, path)),
        ["withdrawn", "public"]
    );
    library.assert_refuses("card issue --customer di d2", "d2");
    library.run("catalog add d2");
    assert_eq!(
        edge.decide(&before, "/d2"),
        "open",
        "an id keeps its number"
    );
    library.assert_refuses("catalog add twin --path /moved", "/moved");
    assert_eq!(edge.metric("snapshots_total"), 1.0);
}

#[test]
fn prefixes_public_paths_and_hosts_decide_as_designed() {
    let library = TestLibrary::empty("");
    library.import(
        "document,path,host,public\njournal,/j/,,\narticle,/j/1/a.pdf,,\nsample,/j/free/,,yes\npaid,/j/free/paid.pdf,,\n\
         local,/book,a.example,\nother,/book,b.example,\nshelf,/j/free/shelf/,,\nall,/map,,\none,/map,a.example,\n",
    );
    library.run("epoch rollout --bits 64");
    let edge = library.add_edge("edge", "");
    let [journal, article, local] =
        ["ann journal", "bob article", "cy local"].map(|order| library.issue(order));
    let cases = [
        (&journal, "/j/1/a.pdf", "open"),
        (&journal, "/j/2/unlisted", "open"),
        (&journal, "/j/free/paid.pdf", "open"),
        (&journal, "/j", "unknown-path"),
        (&article, "/j/1/a.pdf", "open"),
        (&article, "/j/1/b.pdf", "not-on-card"),
        (&String::new(), "/j/free/x", "public"),
        (&String::new(), "/j/free/paid.pdf", "no-card"),
        (&String::new(), "/j/free/paid.pdf;x", "no-card"),
        (&String::new(), "/j/free/paid.pdf/", "no-card"),
        (&String::new(), "/j/free/shelf;x/", "no-card"),
        (&String::new(), "/j/free/shelf%5C", "no-card"),
    ];
    cases
        .iter()
        .for_each(|(card, path, reason)| assert_eq!(edge.decide(card, path), *reason, "{path}"));
    let bearer = format!("Bearer {local}");
    let at = |host| {
        edge.client()
            .get(
                "/check",
                &[
                    ("X-Forwarded-Uri", "/book"),
                    ("X-Forwarded-Host", host),
                    ("Authorization", &bearer),
                ],
            )
            .status
    };
    assert_eq!(
        ["A.example:443", "b.example", "c.example"].map(at),
        [200, 403, 403]
    );

    library.run("catalog remove one");
    let cookie = format!("bitcard={}", library.issue("di all"));
    assert_eq!(
        edge.client()
            .get(
                "/check",
                &[
                    ("X-Forwarded-Uri", "/map"),
                    ("X-Forwarded-Host", "a.example"),
                    ("Cookie", &cookie)
                ]
            )
            .status,
        200
    );
}

#[test]
fn packages_nest_and_their_holders_follow_them() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    library.run("package set inner d1 d2");
    library.run("package set outer inner d3");
    library.assert_refuses("package add inner outer", "cycle");
    library.assert_refuses("package delete inner", "outer");
    let card = library.issue("ann outer");
    assert_eq!(texts(&library.explain(&card)["paid"]), ["d1", "d2", "d3"]);
    library.run("package add inner d4");
    assert_eq!(
        edge.decide(&edge.wait_for_renewal(&card, "/d1"), "/d4"),
        "open"
    );
}

#[test]
fn a_card_never_outlives_its_subscription() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    let receipt = library.json("card issue --customer ann d1 --ends 1h");
    assert_eq!(
        receipt["expires_at"],
        library.json("customer show ann")["ends_at"]
    );
    let card = receipt["card"].as_str().unwrap();
    library.run("customer end ann");
    assert_eq!(edge.decide(card, "/d1"), "superseded");
    library.assert_refuses(&format!("card renew {card}"), "ended");
    library.run("customer set bob d1 --starts 30d");
    library.assert_refuses("card issue --customer bob", "start");
}

#[test]
fn a_changed_order_supersedes_its_cards_and_a_shrunk_one_closes_them_after_the_grace() {
    let library = TestLibrary::small("--grace 4s");
    let edge = library.add_edge("edge", "");
    let card = library.issue("ann d1 d2 --strikes 1");
    library.run("customer set ann --add d3");
    assert_eq!(edge.decide(&card, "/d3"), "not-on-card");
    let grown = edge.wait_for_renewal(&card, "/d1");
    assert_eq!(edge.decide(&grown, "/d3"), "open");

    library.run("customer set ann --remove d2");
    edge.wait_for_decision(&grown, "/d2", "superseded");
    assert_eq!(library.json("customer show ann")["strikes"], 0);
    assert_eq!(
        texts(&library.explain(&library.run(&format!("card renew {card}")))["paid"]),
        ["d1", "d3"]
    );
}

#[test]
fn asking_again_gives_the_same_card_or_the_same_leak() {
    let library = TestLibrary::empty("");
    library.import(&data::zipf(2000));
    library.run("epoch rollout --bits 64");
    let order: String = (0..14).map(|nth| format!("d{} ", nth * 101)).collect();
    let first = library.issue(&format!("ann {order} --request-id sale-1"));
    assert_eq!(
        library.issue(&format!("ann {order} --request-id sale-1")),
        first
    );
    library.assert_refuses(
        "card issue --customer ann d5 --request-id sale-1",
        "different request",
    );
    assert_eq!(library.json("status")["cards"], 1);

    let leaked = library.explain(&first)["leaked"].clone();
    assert!(!texts(&leaked).is_empty());
    for again in [
        library.issue("ann"),
        library.issue(&format!("ann {order}")),
        library.run(&format!("card renew {first}")),
    ] {
        assert_eq!(library.explain(&again)["leaked"], leaked);
    }
    assert_eq!(
        library.explain(&format!("{first} --together"))["leaked"],
        leaked
    );
}

#[test]
fn a_large_order_is_warned_of_or_refused_with_the_width_that_would_do() {
    let library = TestLibrary::empty("");
    library.import(&data::zipf(1000));
    library.run("epoch rollout --bits 32");
    let order: String = (0..100).map(|nth| format!("d{} ", nth * 10)).collect();
    let warning =
        texts(&library.json(&format!("card issue --customer ann {order}"))["warnings"]).concat();
    library.assert_refuses(
        &format!("card issue --customer bob {order} --max-leak 25%"),
        "would do",
    );
    library.assert_refuses("customer show bob", "bob");
    library.run(&format!(
        "epoch rollout --bits {}",
        warning
            .split("--bits ")
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
    ));
    library.issue(&format!("bob {order} --max-leak 25%"));
    library.run("epoch rollout --bits 30000");
    assert!(
        texts(&library.json("card issue --customer ann")["warnings"])
            .concat()
            .contains("cookie")
    );
}

#[test]
fn an_import_is_all_or_nothing_and_changes_nothing_the_second_time() {
    let library = TestLibrary::small("");
    let state = || ["catalog list", "customer list", "package list"].map(|line| library.json(line));
    let before = state();
    library.write(
        "good.csv",
        "document,title,package\nx,=1+1,set\nd1,Renamed,set\n",
    );
    library.write("orders.csv", "customer,document\nann,x\n");
    library.write("clash.csv", "document,path\ny,/d7\n");
    assert_eq!(
        library.json("catalog import good.csv orders.csv --dry-run")["added"],
        1
    );
    library.assert_refuses("catalog import good.csv orders.csv clash.csv", "/d7");
    let documents = vec![v1::Document {
        id: "cut-short".into(),
        ..Default::default()
    }];
    let unfinished = tokio_stream::once(v1::ImportCatalogRequest {
        documents,
        ..Default::default()
    });
    assert_eq!(
        block_on(CatalogServiceClient::new(library.connect()).import_catalog(unfinished))
            .unwrap_err()
            .code(),
        tonic::Code::Aborted
    );
    let orders = vec![v1::Order {
        customer: "ann".into(),
        documents: vec!["x".repeat(5000)],
    }];
    let overlong = tokio_stream::once(v1::ImportCatalogRequest {
        orders,
        last: true,
        ..Default::default()
    });
    assert_eq!(
        block_on(CatalogServiceClient::new(library.connect()).import_catalog(overlong))
            .unwrap_err()
            .code(),
        tonic::Code::InvalidArgument
    );
    assert_eq!(state(), before);

    let counts = |done: serde_json::Value| {
        json!(["added", "changed", "packages_changed", "orders_changed"].map(|key| &done[key]))
    };
    let first = library.json("catalog import good.csv orders.csv");
    let second = library.json("catalog import good.csv orders.csv");
    assert_eq!(first["revision"], second["revision"]);
    assert_eq!(
        (counts(first), counts(second)),
        (json!([1, 1, 1, 1]), json!([0, 0, 0, 0]))
    );

    library.run("customer set ann d5");
    assert_eq!(
        library.json("catalog import orders.csv")["orders_kept"],
        1,
        "an old export undoes no sale"
    );

    let exported = library.run("catalog list --csv");
    assert!(exported.contains(",'=1+1,"));
    library.import(&exported);
    assert_eq!(library.json("catalog show x")["title"], "=1+1");
}

#[test]
fn every_objective_is_planned_through_the_authority() {
    let library = TestLibrary::empty("");
    let rows = (0..60).map(|number| format!("d{number},{}\n", 1 + number % 5));
    library.import(
        &["document,price\n".into()]
            .into_iter()
            .chain(rows)
            .collect::<String>(),
    );
    library.assert_refuses("epoch plan --objective history", "needs orders");
    library.write("catalog.csv", library.read("import.csv"));
    library.import(&data::csv(
        &(0..40)
            .map(|who| {
                (
                    format!("c{who}"),
                    (0..4)
                        .map(|nth| format!("d{}", (who * 7 + nth * nth) % 60))
                        .collect(),
                )
            })
            .collect(),
    ));
    for objective in bitcard_planner::Objective::ALL.map(bitcard_planner::Objective::name) {
        let flags = format!("--bits 8 --objective {objective} --seed 3");
        let (stored, offline) = (
            library.json(&format!("epoch plan {flags}")),
            library.json(&format!("plan catalog.csv import.csv {flags}")),
        );
        let [leak, bound, other] = [&stored["leak"], &stored["lower_bound"], &offline["leak"]]
            .map(|figure| figure.as_f64().unwrap());
        assert!(
            bound <= leak && (leak - other).abs() <= 0.1 * other,
            "{objective}: {stored} and {offline}"
        );
        assert_eq!(stored["objective"], objective);
    }
}

#[test]
fn the_audit_log_says_who_changed_what() {
    let library = TestLibrary::small("");
    library.run("token create shop --role issuer --out shop.toml");
    library.issue("ann d1 --context shop.toml");
    library.run("card revoke --customer ann");
    let entries = &library.json("audit --query ann")["entries"];
    let entries: serde_json::Value = entries
        .as_array()
        .unwrap()
        .iter()
        .take(2)
        .cloned()
        .collect();
    assert_eq!(
        (each(&entries, "actor"), each(&entries, "action")),
        (
            json!(["admin", "shop"]),
            json!(["card revoke", "card issue"])
        )
    );
}

#[test]
fn what_has_expired_is_pruned() {
    let library = TestLibrary::small(
        "--card-lifetime 2s --prune-margin 1s --renewal-window 1s --audit-retention 2s",
    );
    let edge = library.add_edge("edge", "");
    library.run(&format!(
        "card revoke {}",
        library.issue("ann d1 --lifetime 4s")
    ));
    library.issue("bob d1");
    library.run("card revoke --customer bob");
    library.run("epoch rollout");
    library.run("key rotate");
    eventually("only the active epoch and key are left", || {
        let status = library.json("status");
        let left = json!([
            each(&status["epochs"], "id"),
            status["revocations"],
            status["standings"],
            each(&library.json("key list")["keys"], "id")
        ]);
        left == json!([[2], 0, 0, [2]]) && library.json("audit --query bob")["entries"] == json!([])
    });
    library.wait_until_current("edge");
    assert_eq!(
        [edge.metric("live_epochs"), edge.metric("revocations")],
        [1.0, 0.0]
    );
    assert_eq!(library.json("customer show ann")["cards"], json!([]));
}
