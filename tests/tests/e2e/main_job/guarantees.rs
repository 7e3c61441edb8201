//! The guarantees about a single decision: closed by default, honest leak and local.

use std::fs;

use bitcard_tests::{
    Edge, Flow, TestLibrary, data, eventually,
    http::HttpClient,
    json::{items, string, strings},
    tampered,
};
use serde_json::Value;

/// Asserts the status and reason of a check, and that its answer is empty and not to be cached.
#[track_caller]
fn assert_answer(edge: &Edge, card: &str, target: &str, status: u16, reason: &str) {
    let answer = edge.check(card, target);
    assert_eq!((answer.status, answer.reason()), (status, reason));
    assert_eq!(answer.header("cache-control"), "no-store");
    assert_eq!(answer.body, "");
}

#[test]
fn closed_by_default() {
    let library = TestLibrary::small("");
    let other_library = TestLibrary::small("");
    let edge = library.add_edge("edge", "--leeway 0s");
    let card = library.issue("ann d1");
    let expired = library.issue("bob d1 --lifetime 1s");
    edge.wait_for_decision(&expired, "/d1", "expired");

    library.run("epoch rollout");
    let of_retired_epoch = library.issue("cy d1");
    library.run("epoch rollback");
    library.run("epoch retire 2 --force");

    let foreign = other_library.issue("ann d1");
    let for_other_site = library.issue("di d1 --site elsewhere");
    let for_both_sites = library.issue("di d1 --site elsewhere,edge");

    assert_answer(&edge, &card, "/d1", 200, "open");
    assert_answer(&edge, &card, "/d2", 403, "not-on-card");
    assert_answer(&edge, &card, "/elsewhere", 403, "unknown-path");
    assert_answer(&edge, "", "/d1", 401, "no-card");
    assert_answer(&edge, "nonsense", "/d1", 401, "malformed-card");
    assert_answer(&edge, &tampered(&card), "/d1", 401, "bad-signature");
    assert_answer(&edge, &expired, "/d1", 401, "expired");
    assert_answer(&edge, &of_retired_epoch, "/d1", 401, "unknown-epoch");
    assert_answer(&edge, &foreign, "/d1", 401, "foreign-card");
    assert_answer(&edge, &for_other_site, "/d1", 403, "wrong-site");
    assert_answer(&edge, &for_both_sites, "/d1", 200, "open");
}

/// A catalogue of 300 articles, which lie under the paths of 30 journals.
fn articles_in_journals() -> String {
    let articles =
        (0..300).map(|number| format!("a{number},/j{}/a{number},{}", number % 30, 1 + number % 7));
    let journals = (0..30).map(|number| format!("j{number},/j{number}/,10"));
    data::table("document,path,price", articles.chain(journals))
}

/// Tries the card on the whole catalogue, and returns the price of each unpaid document it opens.
fn leaked_prices(
    client: &mut HttpClient,
    catalog: &Value,
    card: &str,
    paid: &[String],
) -> Vec<f64> {
    let mut prices = Vec::new();
    for document in items(&catalog["documents"]) {
        let answer = client.check(card, &string(&document["path"])).unwrap();
        if answer.status == 200 && !paid.contains(&string(&document["id"])) {
            prices.push(document["price"].as_f64().unwrap());
        }
    }
    prices
}

#[test]
fn honest_leak() {
    let library = TestLibrary::empty("");
    library.import(&articles_in_journals());
    library.run("epoch rollout --bits 24");
    let edge = library.add_edge("edge", "");
    let catalog = library.json("catalog list");

    let mut client = edge.client();
    let mut total_leaked = 0;
    let variants = ["", "--depth 1", "--depth 3", "j4", "j5 --depth 1"];
    for (number, variant) in variants.into_iter().enumerate() {
        let order: String = (0..8)
            .map(|nth| format!("a{} ", nth * 37 + number))
            .collect();
        let receipt = library.json(&format!(
            "card issue --customer c{number} {order} {variant}"
        ));
        let card = receipt["card"].as_str().unwrap();
        let paid = strings(&library.explain(card)["paid"]);

        let prices = leaked_prices(&mut client, &catalog, card, &paid);

        let reported = &receipt["leak"];
        assert_eq!(reported["documents"].as_f64(), Some(prices.len() as f64));
        assert_eq!(reported["price"].as_f64(), Some(prices.iter().sum()));
        assert_eq!(reported["estimate"], false);
        total_leaked += prices.len();
    }
    assert!(total_leaked > 0, "the cards are too wide to show anything");
}

#[test]
fn local() {
    let library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("edge", "");
    let card = library.issue("ann d1");
    let ageing = library.issue("bob d1 --lifetime 2s");

    // Neither the authority nor the disk answers, and a card is due for renewal.
    link.set(Flow::Stalled);
    fs::remove_dir_all(library.path("edge.cache")).unwrap();

    eventually("the renewal is given up", || {
        assert_eq!(edge.decide(&card, "/d1"), "open");
        assert_eq!(edge.decide(&ageing, "/d1"), "open");
        edge.metric("renewals_total{outcome=\"unavailable\"}") > 0.0
    });
    assert_eq!(edge.decide(&card, "/d2"), "not-on-card");
}
