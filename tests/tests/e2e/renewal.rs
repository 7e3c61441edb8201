//! Renewing and revoking cards.

use bitcard_proto::v1::{self, card_service_client::CardServiceClient};
use bitcard_tests::{Flow, TestLibrary, block_on, eventually};

#[test]
fn an_ageing_card_is_renewed_once_however_many_enforcers_see_it() {
    let library = TestLibrary::small("");
    let edges = ["north", "south"].map(|name| library.add_edge(name, ""));
    let card = library.issue("ann d1 --lifetime 12s --site north,south --strikes 9");
    let successors = edges
        .each_ref()
        .map(|edge| edge.wait_for_renewal(&card, "/d1"));
    assert_eq!(successors[0], successors[1]);
    let [old, new] = [&card, &successors[0]].map(|card| library.explain(card));
    assert!(new["expires_at"].as_u64() > old["expires_at"].as_u64());
    assert_eq!(
        [&new["sites"], &new["strike_limit"], &new["paid"]],
        [&old["sites"], &old["strike_limit"], &old["paid"]]
    );
}

#[test]
fn a_reader_who_returns_with_an_expired_card_is_renewed_through_a_redirect() {
    let library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("edge", "--leeway 0s");
    let [card, lapsed] =
        ["ann", "bob"].map(|customer| library.issue(&format!("{customer} d1 --lifetime 3s")));
    library.run("customer end bob");
    edge.wait_for_decision(&card, "/d1", "expired");
    let cookie = format!("bitcard={card}");
    let denied = edge.client().get(
        "/gate",
        &[("X-Forwarded-Uri", "/d1?page=2"), ("Cookie", &cookie)],
    );
    let renewed = edge.client().browse(&card, denied.header("location"));
    assert_eq!(
        (denied.status, renewed.status, renewed.header("location")),
        (303, 303, "/d1?page=2")
    );
    assert_eq!(library.explain(&renewed.card().unwrap())["customer"], "ann");

    let refused = edge.client().browse(&lapsed, "/.bitcard/renew?to=/d1");
    assert!(
        refused.status == 401 && refused.card().is_none() && refused.body.contains("subscription")
    );
    link.set(Flow::Cut);
    eventually("the link is down", || edge.metric("connected") == 0.0);
    assert_eq!(
        edge.client().browse(&card, "/.bitcard/renew?to=/d1").status,
        503
    );
}

#[test]
fn many_cards_renew_at_once_and_a_bad_one_stops_no_other() {
    let library = TestLibrary::small("");
    let [ann, bob] = ["ann d1", "bob d2"].map(|order| library.issue(order));
    let output = library
        .command(&format!("card renew {ann} {} {bob}", crate::tampered(&ann)))
        .output()
        .unwrap();
    let lines: Vec<_> = str::from_utf8(&output.stdout).unwrap().lines().collect();
    assert!(!output.status.success() && lines[1] == "-" && lines[0] != ann);
    assert_eq!(
        [lines[0], lines[2]].map(|card| library.explain(card)["customer"].clone()),
        ["ann", "bob"]
    );
}

#[test]
fn a_revoked_card_closes_everywhere_with_its_line_and_never_renews() {
    let library = TestLibrary::small("");
    let edges = ["north", "south"].map(|name| library.add_edge(name, ""));
    let (first, other) = (library.issue("ann d1"), library.issue("ann"));
    let second = library.run(&format!("card renew {first}"));
    let decisions = |card: &str| edges.each_ref().map(|edge| edge.decide(card, "/d1"));
    assert_eq!(decisions(&second), ["open", "open"]);
    assert_eq!(library.json(&format!("card revoke {first}"))["cards"], 2);
    for card in [&first, &second] {
        assert_eq!(
            decisions(card),
            ["revoked", "revoked"],
            "a warm cache still denies"
        );
        library.assert_refuses(&format!("card renew {card}"), "revoked");
        assert_eq!(
            edges[0].client().browse(card, "/.bitcard/renew").card(),
            None
        );
    }
    assert_eq!(decisions(&other), ["open", "open"]);

    library.run("card revoke --customer ann");
    assert_eq!(decisions(&other), ["revoked", "revoked"]);
    assert_eq!(
        decisions(&library.issue("ann")),
        ["open", "open"],
        "they can subscribe again"
    );
}

#[test]
fn a_leak_limit_turns_no_reader_away_whose_order_is_much_the_same_and_fails_no_canary_for_them() {
    let library = TestLibrary::small("--max-leak 1%");
    let card = library.issue("ann d50 d51 d52 d53 d54 d55");
    library.run("epoch rollout --bits 2 --objective expected");
    library.run("epoch rollout --bits 3 --objective expected --canary 100%");
    library.run("customer set ann --add d56");
    let renewed = library.run(&format!("card renew {card}"));
    assert_eq!(library.json("status")["rollout"]["phase"], "canary");
    library.run("customer set ann --add d1 --add d2 --add d3");
    library.assert_refuses(&format!("card renew {renewed}"), "leak limit");
}

#[test]
fn a_shop_that_stops_reading_its_answers_holds_up_no_other() {
    let library = TestLibrary::small("");
    let order: Vec<_> = (0..100).map(|number| format!("d{number}")).collect();
    let request = move |number: u32| {
        let request = v1::IssueRequest {
            customer: format!("c{number}"),
            documents: order.clone(),
            depth: Some(1),
            ..Default::default()
        };
        v1::IssueManyRequest {
            request: Some(request),
            continued: false,
        }
    };
    let _unread = block_on(
        CardServiceClient::new(library.connect())
            .issue_many(tokio_stream::iter((0..100_000).map(request))),
    )
    .unwrap();
    let mut counts = Vec::new();
    eventually(
        "the stream has stalled, and other cards are issued all the same",
        || {
            library.issue("ann d1");
            counts.push(library.json("status")["cards"].as_u64().unwrap() - counts.len() as u64);
            counts.ends_with(&[counts[counts.len() - 1]; 10])
        },
    );
}
