//! "t strikes and you are out."

use bitcard_proto::v1::{CheckManyRequest, check_service_client::CheckServiceClient};
use bitcard_tests::{Flow, TestLibrary, block_on, eventually};
use serde_json::json;

use crate::each;

fn wait_for_strikes(library: &TestLibrary, customer: &str, documents: serde_json::Value) {
    eventually(&format!("the strikes are {documents}"), || {
        each(
            &library.json(&format!("customer show {customer}"))["struck"],
            "document",
        ) == documents
    });
}

#[test]
fn strikes_add_up_across_enforcers_restarts_and_renewals_until_a_pardon() {
    let mut library = TestLibrary::small("");
    let mut edges = ["north", "south"].map(|name| library.add_edge(name, ""));
    let receipt = library.json("card issue --customer ann d1 d2 d3 d4 --strikes 1+50%");
    assert_eq!(
        json!([receipt["strike_limit"], receipt["documents"]]),
        json!([3, ["d1", "d2", "d3", "d4"]])
    );
    let card = receipt["card"].as_str().unwrap();
    edges
        .iter()
        .for_each(|edge| assert_eq!(edge.decide(card, "/d10"), "not-on-card"));
    edges[1].decide(card, "/d11");
    wait_for_strikes(&library, "ann", json!(["d11", "d10"]));
    library.members[0].restart();
    edges[0].restart();
    let renewed = library.run(&format!("card renew {card}"));
    assert_eq!(edges[0].decide(&renewed, "/d1"), "open");
    edges[0].decide(&renewed, "/d12");
    edges
        .iter()
        .for_each(|edge| edge.wait_for_decision(card, "/d1", "struck-out"));
    library.assert_refuses(&format!("card renew {renewed}"), "strike");

    library.run("customer pardon ann");
    edges.iter().for_each(|edge| {
        assert_eq!(
            [edge.decide(card, "/d13"), edge.decide(card, "/d1")],
            ["not-on-card", "open"]
        )
    });
    wait_for_strikes(&library, "ann", json!(["d13"]));
}

#[test]
fn only_a_readers_own_request_for_a_priced_document_is_a_strike() {
    let library = TestLibrary::small("");
    let (edge, shadow) = (
        library.add_edge("edge", ""),
        library.add_edge("shadow", "--shadow"),
    );
    let (behind, link) = library.add_edge_behind_link("behind", "");
    link.set(Flow::Cut);
    library.run("catalog add new --wait 0s");
    library.run("catalog remove d9 --wait 0s");
    let (card, lenient) = (
        library.issue("ann d1 new --strikes 2"),
        library.issue("bob d1"),
    );
    let cookie = format!("bitcard={card}");
    let incidental: [&[_]; 4] = [
        &[("Range", "bytes=0-9")],
        &[("Sec-Purpose", "prefetch")],
        &[("Purpose", "prefetch")],
        &[
            ("Sec-Fetch-Site", "cross-site"),
            ("Sec-Fetch-Dest", "image"),
        ],
    ];
    for headers in incidental {
        assert_eq!(
            edge.client()
                .get(
                    "/check",
                    &[&[("X-Forwarded-Uri", "/d2"), ("Cookie", &cookie)], headers].concat()
                )
                .status,
            403
        );
    }
    let mut grpc = block_on(CheckServiceClient::connect(format!(
        "http://127.0.0.1:{}",
        edge.grpc_port
    )))
    .unwrap();
    block_on(grpc.check_many(CheckManyRequest {
        card: card.clone(),
        targets: vec!["/d3".into(), "/d4".into()],
        host: String::new(),
    }))
    .unwrap();
    assert_eq!(
        [edge.decide(&card, "/nothing"), edge.decide(&card, "/d9")],
        ["unknown-path", "withdrawn"]
    );
    assert_eq!(
        [shadow.decide(&card, "/d5"), behind.decide(&card, "/d6")],
        ["not-on-card", "behind"]
    );
    (10..20).for_each(|number| _ = edge.decide(&lenient, &format!("/d{number}")));
    (0..5).for_each(|_| _ = edge.decide(&card, "/d7"));
    wait_for_strikes(&library, "ann", json!(["d7"]));
    assert_eq!(
        [
            shadow.metric("unreported_strikes"),
            behind.metric("unreported_strikes")
        ],
        [0.0, 0.0]
    );
    assert_eq!(
        [edge.decide(&card, "/d1"), edge.decide(&lenient, "/d1")],
        ["open", "open"]
    );
}

#[test]
fn an_enforcer_that_is_cut_off_applies_the_limit_and_reports_once() {
    let library = TestLibrary::small("");
    let (near, (mut far, link)) = (
        library.add_edge("near", ""),
        library.add_edge_behind_link("far", ""),
    );
    let card = library.issue("ann d1 --strikes 2");
    link.set(Flow::Cut);
    assert_eq!(
        ["/d2", "/d3", "/d1"].map(|path| far.decide(&card, path)),
        ["not-on-card", "not-on-card", "struck-out"]
    );
    assert!(far.process.terminate().success());
    let unreported = library.read("far.cache/strikes.json");
    far.restart();
    assert_eq!(
        [far.decide(&card, "/d1"), near.decide(&card, "/d1")],
        ["struck-out", "open"]
    );
    link.set(Flow::Open);
    near.wait_for_decision(&card, "/d1", "struck-out");

    // As if the confirmation had been lost: the same strikes are sent again, after a pardon.
    library.run("customer pardon ann");
    far.process.kill();
    library.write("far.cache/strikes.json", unreported);
    far.restart();
    far.decide(&card, "/d4");
    wait_for_strikes(&library, "ann", json!(["d4"]));
    assert_eq!(
        [far.decide(&card, "/d1"), near.decide(&card, "/d1")],
        ["open", "open"]
    );
}

#[test]
fn strikes_lapse() {
    let library = TestLibrary::small("--strike-window 4s");
    let (edge, card) = (
        library.add_edge("edge", ""),
        library.issue("ann d1 --strikes 2"),
    );
    edge.decide(&card, "/d2");
    wait_for_strikes(&library, "ann", json!(["d2"]));
    wait_for_strikes(&library, "ann", json!([]));
    edge.decide(&card, "/d3");
    wait_for_strikes(&library, "ann", json!(["d3"]));
    assert_eq!(edge.decide(&card, "/d1"), "open");
}
