//! Canaries: an epoch that a share of customers try first, and what rolls it back.

use bitcard_proto::v1::{self, stream_service_client::StreamServiceClient};
use bitcard_support::client::Context;
use bitcard_tests::{TestLibrary, block_on, data, eventually, json::string};
use futures_util::StreamExt;
use serde_json::json;

use super::epoch_states;

#[test]
fn a_canary_is_a_share_of_customers_and_ordinary_denials_do_not_fail_it() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");

    library.run("epoch rollout --canary 30%");
    let cards = library.issue_all(&data::orders_of_d1(300));
    let on_canary = library.json("epoch show 2")["cards"].as_u64().unwrap();
    assert!((45..=135).contains(&on_canary), "{on_canary} of 300");

    let mut client = edge.client();
    for card in cards.values() {
        assert_eq!(client.check(card, "/d1").unwrap().status, 200);
        assert_eq!(client.check(card, "/d2").unwrap().status, 403);
    }
    eventually("the denials are reported", || {
        library.json("status")["decisions"]["not-on-card"] == 300
    });
    assert_eq!(epoch_states(&library), json!(["active", "canary"]));
    library.run("epoch activate");

    library.run("epoch rollout --canary 50% --canary-for 1s");
    eventually("the canary's time is up", || {
        epoch_states(&library) == json!(["draining", "draining", "active"])
    });
}

#[test]
fn a_canary_rolls_back_when_an_enforcer_refuses_it_or_its_cards_cannot_be_issued() {
    let library = TestLibrary::small("--max-leak 20%");
    let _edge = library.add_edge("strict", "--max-card-length 500");

    library.assert_refuses(
        "epoch rollout --bits 4096 --canary 50%",
        "enforcer \"strict\" refused it",
    );
    library.assert_refuses(
        "epoch rollout --bits 4096 --wait 1s",
        "strict (refused: its cards have up to",
    );
    library.run("epoch rollback");

    library.run("epoch rollout --bits 1 --canary 100%");
    let receipt = library.json("card issue --customer ann d1 d2 d3");
    assert_eq!(receipt["epoch"], 1, "the customer is served all the same");
    assert_eq!(library.json("status")["rollout"]["phase"], "rolled-back");
}

#[test]
fn a_canary_rolls_back_when_a_paid_document_is_denied() {
    let library = TestLibrary::small("");
    library.run("epoch rollout --canary 100%");
    let card_id = string(&library.json("card issue --customer ann d7")["card_id"]);

    // No sound enforcer does this, so the test speaks for one.
    let token = string(&library.json("enforcer add faulty --site far")["token"]);
    let context = Context {
        token: token.into(),
        ..library.context()
    };
    let mut client = StreamServiceClient::new(block_on(context.connect()).unwrap());
    let denial = v1::Denial {
        card_id: hex::decode(card_id).unwrap().into(),
        document: Some(7),
        reason: "not-on-card".into(),
    };
    let report = v1::SubscribeRequest {
        denials: vec![denial],
        ..Default::default()
    };
    let reports = tokio_stream::once(report).chain(tokio_stream::pending());
    let _stream = block_on(client.subscribe(reports)).unwrap();

    library.assert_refuses("epoch watch", "its paid document \"d7\"");
}
