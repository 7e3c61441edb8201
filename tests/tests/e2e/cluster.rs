//! An authority of several members.

use bitcard_tests::{Edge, TestLibrary, data, eventually};
use rustix::process::Signal;
use serde_json::json;

use crate::each;

fn three(settings: &str) -> TestLibrary {
    let mut library = TestLibrary::small(settings);
    (0..2).for_each(|_| library.add_member(&format!("{} {settings}", TestLibrary::addresses())));
    library
}

fn wait_until_all_agree(library: &TestLibrary) {
    eventually("the members agree", || {
        let status = library.json("cluster status");
        let members = status["members"].as_array().unwrap();
        members.iter().all(|one| {
            one["reachable"] == true
                && ["state_hash", "commands"]
                    .iter()
                    .all(|key| one[key] == members[0][key])
        })
    });
}

fn edge_on(library: &TestLibrary, name: &str, member: usize) -> Edge {
    library.add_edge(
        name,
        &format!(
            "--authority {}",
            library.members[member].ready["authority"].as_str().unwrap()
        ),
    )
}

#[test]
fn a_cluster_grows_to_five_and_shrinks_to_a_member_that_joined_last() {
    let mut library = TestLibrary::small("");
    let mut cards = vec![library.issue("ann d1")];
    for _ in 0..4 {
        library.add_member("");
        cards.push(library.issue("ann"));
    }
    let edge = library.add_edge("edge", "");
    wait_until_all_agree(&library);
    for id in 1..=4 {
        library.run(&format!("cluster remove {id}"));
        cards.push(library.issue("ann"));
        library.members[id - 1].process.wait();
    }
    assert_eq!(
        each(&library.json("cluster status")["members"], "id"),
        json!([5])
    );
    library.assert_refuses("cluster remove 5", "cannot be removed");
    library.run("key rotate");
    cards.push(library.issue("ann"));
    cards
        .iter()
        .for_each(|card| assert_eq!(edge.decide(card, "/d1"), "open"));
}

#[test]
fn commands_and_enforcers_fail_over_and_a_rollout_carries_on_once() {
    let mut library = three("");
    let (edge, mut late) = (library.add_edge("edge", ""), library.add_edge("late", ""));
    late.process.kill();
    library.assert_refuses("epoch rollout --wait 1s", "late (offline)");
    let leader = library.leader();
    library.members[leader].process.kill();
    let card = library.issue("ann d1");
    library.run(&format!("card revoke {card}"));
    edge.wait_for_decision(&card, "/d1", "revoked");
    late.restart();
    assert_eq!(library.json("epoch watch")["phase"], "done");
    library.members[leader].restart();
    wait_until_all_agree(&library);
    assert_eq!(
        each(&library.json("audit --query activate")["entries"], "detail"),
        json!(["epoch 2", "epoch 1", "key 1 signs"])
    );
}

#[test]
fn a_schedule_carries_on_under_a_new_leader() {
    let mut library = three("--replan-every 2s --max-live-epochs 64");
    let leader = library.leader();
    library.members[leader].process.kill();
    let active = || library.json("status")["active_epoch"].as_u64().unwrap();
    let before = active();
    eventually("two more epochs were rolled out", || active() >= before + 2);
}

#[test]
fn a_follower_serves_streams_and_does_not_vouch_without_a_majority() {
    let mut library = three("");
    let follower = (library.leader() + 1) % 3;
    let (edge, card) = (edge_on(&library, "edge", follower), library.issue("ann d1"));
    library.run("epoch rollout");
    assert_eq!(edge.decide(&library.issue("bob d1"), "/d1"), "open");
    let others = [1, 2].map(|step| (follower + step) % 3);
    others
        .iter()
        .for_each(|&at| library.members[at].process.signal(Signal::STOP));
    eventually("the policy goes stale", || {
        edge.metric("staleness_seconds") > 10.0
    });
    assert_eq!(edge.decide(&card, "/d1"), "open");
    assert_eq!(library.json("cluster status")["quorum"], false);
    others
        .iter()
        .for_each(|&at| library.members[at].process.signal(Signal::CONT));
    eventually("it is fresh again", || {
        edge.metric("staleness_seconds") < 5.0
    });
}

#[test]
fn a_large_import_and_plan_replicate_in_pieces_and_reach_a_member_that_was_away() {
    let mut library = three("");
    let away = (library.leader() + 1) % 3;
    library.members[away].process.kill();
    library.import(&data::zipf(150_000));
    library.run("epoch rollout --objective single");
    library.members[away].restart();
    wait_until_all_agree(&library);
    assert_eq!(
        edge_on(&library, "edge", away).decide(&library.issue("ann d149999"), "/d149999"),
        "open"
    );
}

/// `make soak` sets the two variables.
#[test]
fn every_guarantee_holds_under_faults() {
    let number = |name| {
        std::env::var(name)
            .ok()
            .and_then(|number| number.parse().ok())
    };
    println!(
        "{}",
        bitcard_tests::faults::run(
            number("SEED").unwrap_or(1),
            number("FAULTS").unwrap_or(14) as usize
        )
    );
}
