//! What goes wrong between an authority and its enforcers.

use std::fs;

use bitcard_proto::v1::{self, catalog_service_client::CatalogServiceClient};
use bitcard_tests::{Edge, Flow, TcpLink, TestLibrary, block_on, data, eventually};
use rustix::process::Signal;

#[test]
fn a_stalled_link_is_replaced() {
    let library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("edge", "");
    let card = library.issue("ann d1");
    link.lose_connections();
    library.run(&format!("card revoke {card} --wait 0s"));
    edge.wait_for_decision(&card, "/d1", "revoked");
    assert_eq!(link.connections(), 2);
}

#[test]
fn nothing_outgrows_a_message_and_a_small_change_costs_little() {
    let library = TestLibrary::empty("");
    let ids: Vec<_> = (0..230_000)
        .map(|number| format!("10.5555/journal.article.{number}"))
        .collect();
    library.import(&format!("document\n{}\n", ids.join("\n")));
    library.run("epoch rollout --bits 65536 --objective single");
    let (edge, link) = library.add_edge_behind_link("edge", "");
    assert!(link.downloaded() > 4 << 20);
    assert_eq!(
        library.run("catalog list --csv").lines().count(),
        ids.len() + 1
    );
    let card = library
        .issue_all(&[("consortium".into(), ids[..160_000].to_vec())].into())
        .remove("consortium")
        .unwrap();
    assert_eq!(
        library.explain(&card)["paid"].as_array().unwrap().len(),
        160_000
    );
    assert_eq!(edge.decide(&card, &format!("/{}", ids[159_999])), "open");

    let before = link.downloaded();
    library.run("catalog add one-more");
    assert!(
        link.downloaded() - before < 20_000,
        "{} bytes",
        link.downloaded() - before
    );
}

#[test]
fn a_current_enforcer_downloads_nothing_and_a_deletion_survives_a_reconnect() {
    let mut library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("edge", "");
    let card = library.issue("ann d1 d2");
    library.members[0].restart();
    library.wait_until_current("edge");
    link.set(Flow::Cut);
    library.run("catalog remove d2 --wait 0s");
    library.members[0].restart();
    link.set(Flow::Open);
    library.wait_until_current("edge");
    assert_eq!(
        library.enforcer_status("edge")["state_hash"],
        library.json("status")["state_hash"]
    );
    assert_eq!(
        (
            edge.decide(&card, "/d2").as_str(),
            edge.metric("snapshots_total")
        ),
        ("withdrawn", 1.0)
    );
}

#[test]
fn an_enforcer_past_the_kept_log_delays_nobody_and_catches_up_by_snapshot() {
    let library = TestLibrary::small("");
    let (mut slow, quick) = (library.add_edge("slow", ""), library.add_edge("quick", ""));
    let card = library.issue("ann d1");
    slow.process.signal(Signal::STOP);
    library.run(&format!("card revoke {card} --wait 0s"));
    quick.wait_for_decision(&card, "/d1", "revoked");
    slow.process.kill();

    let client = CatalogServiceClient::new(library.connect());
    let add = |number| {
        let (mut client, documents) = (
            client.clone(),
            vec![v1::Document {
                id: format!("new-{number}"),
                ..Default::default()
            }],
        );
        async move {
            client
                .import_catalog(tokio_stream::once(v1::ImportCatalogRequest {
                    documents,
                    last: true,
                    ..Default::default()
                }))
                .await
                .unwrap()
        }
    };
    use futures_util::StreamExt;
    block_on(
        futures_util::stream::iter(0..4200)
            .map(add)
            .buffer_unordered(64)
            .count(),
    );
    slow.restart();
    library.wait_until_current("slow");
    assert_eq!(
        (
            slow.decide(&card, "/d1").as_str(),
            slow.metric("snapshots_total")
        ),
        ("revoked", 1.0)
    );
}

#[test]
fn a_refusal_is_shown_halts_the_rollout_and_is_not_resent_in_a_loop() {
    let library = TestLibrary::small("");
    library.run("enforcer add edge --site edge --out edge.toml");
    let stranger = hex::encode(ed25519_dalek::SigningKey::from_bytes(&[7; 32]).verifying_key());
    let _edge = Edge::start(library.folder(), "edge", &format!("--root {stranger}"));
    let began = std::time::Instant::now();
    eventually("it refuses", || {
        library.enforcer_status("edge")["refusal"] != ""
    });
    library.assert_refuses(
        "epoch rollout --wait 2s",
        "edge (refused: its signing key is not vouched for",
    );
    assert!(
        library.enforcer_status("edge")["snapshots"]
            .as_u64()
            .unwrap()
            <= 3 + began.elapsed().as_secs()
    );
    assert_eq!(library.json("status")["active_epoch"], 1);
}

#[test]
fn whole_and_forward() {
    let mut library = TestLibrary::small("");
    let card = library.issue("ann d1");
    library.run("enforcer add edge --site edge --out edge.toml");
    // A copy of the authority from before the revocation.
    library.members[0].process.terminate();
    bitcard_tests::run_ok(
        std::process::Command::new("cp")
            .args(["-a", "authority", "stale"])
            .current_dir(library.folder()),
    );
    library.members[0].restart();
    library.launch("stale", &format!("serve {}", TestLibrary::addresses()));
    let [fresh, stale] = [0, 1].map(|at| TcpLink::to(library.members[at].port("authority")));
    stale.set(Flow::Cut);
    let mut edge = Edge::start(
        library.folder(),
        "edge",
        &format!("--authority {},{}", fresh.url(), stale.url()),
    );
    library.run(&format!("card revoke {card}"));
    edge.wait_for_decision(&card, "/d1", "revoked");

    fresh.set(Flow::Cut);
    stale.set(Flow::Open);
    edge.restart();
    eventually("it has heard the stale server out", || {
        assert_eq!(edge.decide(&card, "/d1"), "revoked");
        edge.process.log().contains("fell silent")
    });
    fresh.set(Flow::Open);
    library.run("catalog add later");
    edge.wait_for_decision(&library.issue("bob later"), "/later", "open");
}

#[test]
fn an_enforcer_is_not_ready_before_its_policy_nor_past_its_staleness_limit() {
    let library = TestLibrary::small("");
    let (card, link) = (
        library.issue("ann d1"),
        TcpLink::to(library.members[0].port("authority")),
    );
    link.set(Flow::Cut);
    library.run("enforcer add edge --site edge --out edge.toml");
    let mut edge = Edge::start(
        library.folder(),
        "edge",
        &format!("--authority {} --max-staleness 6s", link.url()),
    );
    let statuses =
        |edge: &Edge| ["/healthz", "/readyz"].map(|path| edge.client().get(path, &[]).status);
    assert_eq!(
        (statuses(&edge), edge.decide(&card, "/d1").as_str()),
        ([200, 503], "no-policy")
    );
    link.set(Flow::Open);
    edge.wait_for_decision(&card, "/d1", "open");
    link.set(Flow::Cut);
    edge.wait_for_decision(&card, "/d1", "stale-policy");
    edge.restart();
    assert!(
        statuses(&edge) == [200, 503] && edge.metric("staleness_seconds") > 6.0,
        "a restart makes nothing fresh"
    );
    link.set(Flow::Open);
    edge.wait_for_decision(&card, "/d1", "open");
}

#[test]
fn a_damaged_cache_is_set_aside_and_fetched_again() {
    let library = TestLibrary::small("");
    let (mut edge, card) = (library.add_edge("edge", ""), library.issue("ann d1"));
    edge.process.kill();
    let mut policy = fs::read(library.path("edge.cache/policy")).unwrap();
    let middle = policy.len() / 2;
    policy[middle] ^= 1;
    library.write("edge.cache/policy", &policy);
    edge.restart();
    edge.wait_for_decision(&card, "/d1", "open");
    assert_eq!(
        fs::read(library.path("edge.cache/policy.damaged")).unwrap(),
        policy
    );
}

#[test]
fn a_dead_sink_for_the_decision_log_means_counted_drops() {
    let library = TestLibrary::empty("");
    library.import(&data::zipf(10));
    bitcard_tests::run_ok(std::process::Command::new("mkfifo").arg(library.path("unread")));
    let edge = library.add_edge("edge", "--decision-log unread");
    let mut client = edge.client();
    (0..8300).for_each(|_| assert_eq!(client.check("", "/d1").unwrap().status, 401));
    assert_eq!(edge.metric("decision_log_dropped_total"), 8300.0 - 8192.0);
}
