//! The life of an epoch on a live fleet.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    thread,
};

use bitcard_proto::v1::{self, stream_service_client::StreamServiceClient};
use bitcard_tests::{Flow, StopOnDrop, TestLibrary, block_on, data, eventually};
use serde_json::json;

use crate::each;

fn states(library: &TestLibrary) -> serde_json::Value {
    each(&library.json("epoch list")["epochs"], "state")
}

#[test]
fn paid_means_open() {
    let all = data::orders(&data::read(data::shared("epub/orders.csv")));
    let library = TestLibrary::empty("");
    library.import(&data::csv(&all));
    library.run("epoch rollout --bits 64");
    let edges = ["north", "south", "west"].map(|name| library.add_edge(name, ""));
    let orders = data::sample(&all, 40);
    let paths = |customer: &String| {
        orders[customer]
            .iter()
            .map(|id| format!("/{id}"))
            .collect::<Vec<_>>()
    };
    let held = Mutex::new(Vec::new());
    let issue = || {
        let cards = library
            .issue_all(&orders)
            .into_iter()
            .map(|(customer, card)| (card, paths(&customer)));
        held.lock().unwrap().extend(cards.collect::<Vec<_>>());
    };
    issue();
    let (stopped, rounds) = (AtomicBool::new(false), AtomicU64::new(0));
    thread::scope(|scope| {
        let _stop = StopOnDrop(&stopped);
        let readers = scope.spawn(|| {
            let mut clients = edges.each_ref().map(bitcard_tests::Edge::client);
            while !stopped.load(Relaxed) {
                let cards = held.lock().unwrap().clone();
                for (card, paths) in cards {
                    for client in &mut clients {
                        paths.iter().for_each(|path| {
                            assert_eq!(
                                client.check(&card, path).unwrap().reason(),
                                "open",
                                "{path}"
                            )
                        });
                    }
                }
                rounds.fetch_add(1, Relaxed);
            }
        });
        for step in 0..20 {
            library.run(&format!(
                "epoch rollout --objective expected --bits {}",
                if step < 10 { 64 } else { 200 }
            ));
            issue();
            library.run(&format!("catalog add new-{step} --price {step}"));
            match step {
                5 => _ = library.run("epoch rollback"),
                12 => _ = library.run("key rotate"),
                15 => _ = library.run("catalog remove new-3"),
                17 => _ = library.run("catalog update new-4 --path /moved"),
                _ => {}
            }
            let card = library.issue(&format!("buyer-{step} new-{step}"));
            edges
                .iter()
                .for_each(|edge| assert_eq!(edge.decide(&card, &format!("/new-{step}")), "open"));
        }
        let last = rounds.load(Relaxed) + 2;
        eventually("every card has been checked on the last policy", || {
            rounds.load(Relaxed) >= last || readers.is_finished()
        });
    });
    assert_eq!(library.json("status")["active_epoch"], 21);
}

#[test]
fn an_epoch_goes_through_its_whole_life() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    let old = library.issue("ann d1");
    library.run("epoch plan --bits 8 --objective expected");
    let diff = library.json("epoch diff");
    assert_eq!(
        json!([diff["from"]["bits"], diff["to"]["bits"], diff["customers"]]),
        json!([256, 8, 1])
    );
    assert!(diff["to"]["leak_today"].as_f64() > diff["from"]["leak_today"].as_f64());
    library.run("epoch stage");
    assert_eq!(
        (states(&library), edge.metric("live_epochs")),
        (json!(["active", "staged"]), 2.0)
    );
    assert_eq!(library.explain(&library.issue("bob d1"))["epoch"], 1);
    library.run("epoch activate");
    assert_eq!(states(&library), json!(["draining", "active"]));

    let newer = library.issue("cy d1");
    library.assert_refuses("epoch retire 1", "--force");
    library.assert_refuses("epoch retire 2 --force", "active");
    library.run("epoch rollback");
    assert_eq!(
        (states(&library), &library.json("status")["replanning"]),
        (json!(["active", "draining"]), &json!("paused"))
    );
    assert_eq!(
        [&old, &newer].map(|card| edge.decide(card, "/d1")),
        ["open", "open"]
    );
    assert_eq!(
        library.explain(&edge.wait_for_renewal(&newer, "/d1"))["epoch"],
        1
    );
    library.run("epoch retire 2 --force");
    assert_eq!(library.json("epoch plan")["id"], 3);
}

#[test]
fn activation_waits_for_an_offline_enforcer_and_survives_a_restart() {
    let mut library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("far", "");
    link.set(Flow::Cut);
    eventually("it is offline", || {
        library.enforcer_status("far")["connected"] == false
    });
    library.assert_refuses("epoch rollout --wait 1s", "far (offline)");
    library.members[0].restart();
    assert_eq!(states(&library), json!(["active", "staged"]));
    link.set(Flow::Open);
    assert_eq!(library.json("epoch watch")["phase"], "done");

    link.set(Flow::Cut);
    eventually("it is offline", || {
        library.enforcer_status("far")["connected"] == false
    });
    assert_eq!(
        each(
            &library.json("epoch rollout --without far")["laggards"],
            "name"
        ),
        json!(["far"])
    );
    let card = library.issue("ann d1");
    let answer = edge.client().check(&card, "/d1").unwrap();
    assert_eq!((answer.status, answer.reason()), (503, "behind"));
    link.set(Flow::Open);
    edge.wait_for_decision(&card, "/d1", "open");
}

#[test]
fn a_canary_is_a_share_of_customers_and_ordinary_denials_do_not_fail_it() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    library.run("epoch rollout --canary 30%");
    let cards = library.issue_all(
        &(0..300)
            .map(|number| (format!("c{number}"), vec!["d1".into()]))
            .collect(),
    );
    let on_canary = library.json("epoch show 2")["cards"].as_u64().unwrap();
    assert!((45..=135).contains(&on_canary), "{on_canary} of 300");
    let mut client = edge.client();
    cards.values().for_each(|card| {
        assert_eq!(
            ["/d1", "/d2"].map(|path| client.check(card, path).unwrap().status),
            [200, 403]
        )
    });
    eventually("the denials are reported", || {
        library.json("status")["decisions"]["not-on-card"] == 300
    });
    assert_eq!(states(&library), json!(["active", "canary"]));
    library.run("epoch activate");

    library.run("epoch rollout --canary 50% --canary-for 1s");
    eventually("the canary's time is up", || {
        states(&library) == json!(["draining", "draining", "active"])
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
    assert_eq!(
        library.json("card issue --customer ann d1 d2 d3")["epoch"],
        1,
        "the customer is served all the same"
    );
    assert_eq!(library.json("status")["rollout"]["phase"], "rolled-back");
}

#[test]
fn a_canary_rolls_back_when_a_paid_document_is_denied() {
    let library = TestLibrary::small("");
    library.run("epoch rollout --canary 100%");
    let id = library.json("card issue --customer ann d7")["card_id"]
        .as_str()
        .unwrap()
        .to_owned();
    // No sound enforcer does this, so the test speaks for one.
    let token = library.json("enforcer add faulty --site far")["token"]
        .as_str()
        .unwrap()
        .to_owned();
    let connection = block_on(
        bitcard_support::client::Context {
            token: token.into(),
            ..library.context()
        }
        .connect(),
    )
    .unwrap();
    let denial = v1::Denial {
        card_id: hex::decode(id).unwrap().into(),
        document: Some(7),
        reason: "not-on-card".into(),
    };
    let report = tokio_stream::once(v1::SubscribeRequest {
        denials: vec![denial],
        ..Default::default()
    });
    let _stream = block_on(StreamServiceClient::new(connection).subscribe(
        futures_util::StreamExt::chain(report, tokio_stream::pending()),
    ))
    .unwrap();
    library.assert_refuses("epoch watch", "its paid document \"d7\"");
}

#[test]
fn drift_is_shown_and_sets_off_replanning() {
    let library = TestLibrary::empty("--replan-drift 20%");
    let orders = |first: usize, count: usize| {
        (0..count)
            .map(|who| {
                (
                    format!("c{first}-{who}"),
                    vec![format!("d{}", first + who % 6)],
                )
            })
            .collect()
    };
    library.import(
        &["document\n".into()]
            .into_iter()
            .chain((0..200).map(|number| format!("d{number}\n")))
            .collect::<String>(),
    );
    library.import(&data::csv(&orders(0, 30)));
    library.run("epoch rollout --bits 16");
    library.run("epoch pause");
    library.import(&data::csv(&orders(100, 600)));
    assert!(library.json("epoch drift")["share"].as_f64().unwrap() > 0.2);
    let status = library.json("status");
    assert!(
        status["drift"]["active_leak"].as_f64() > status["drift"]["fresh_leak"].as_f64()
            && status["active_epoch"] == 1
    );
    library.run("epoch resume");
    eventually("a fresh plan is active", || {
        library.json("status")["active_epoch"] == 2
    });
}

#[test]
fn a_schedule_replans_until_live_epochs_reach_their_cap() {
    let library = TestLibrary::small("--replan-every 1s --max-live-epochs 3");
    eventually("re-planning waits", || {
        library.issue("ann d1");
        let status = library.json("status");
        status["replanning"] == "waiting" && status["active_epoch"] == 3
    });
}

#[test]
fn planning_blocks_no_issuing_and_ends_with_its_caller() {
    let library = TestLibrary::empty("");
    let orders = (0..4000_usize).map(|who| {
        (
            format!("c{who}"),
            (0..60)
                .map(|nth| format!("d{}", (who * 31 + nth * nth * 17) % 20_000))
                .collect(),
        )
    });
    library.import(&data::csv(&orders.collect()));
    library.run("epoch rollout --objective single");
    let request = v1::PlanEpochRequest {
        objective: v1::Objective::HistoryWorst.into(),
        ..Default::default()
    };
    let mut events = block_on(
        v1::epoch_service_client::EpochServiceClient::new(library.connect()).plan_epoch(request),
    )
    .unwrap()
    .into_inner();
    assert!(matches!(
        block_on(events.message()).unwrap().unwrap().event,
        Some(v1::plan_epoch_response::Event::Progress(_))
    ));
    library.issue("c1");
    drop(events);
    // Plans take turns, so one that went on would have taken this id.
    assert_eq!(library.json("epoch plan --objective single")["id"], 2);
}
