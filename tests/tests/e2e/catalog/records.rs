//! What the authority remembers of changes, and when it forgets.

use bitcard_tests::{TestLibrary, eventually, json::pluck};
use serde_json::json;

#[test]
fn the_audit_log_says_who_changed_what() {
    let library = TestLibrary::small("");
    library.run("token create shop --role issuer --out shop.toml");

    library.issue("ann d1 --context shop.toml");
    library.run("card revoke --customer ann");

    let newest_first = &library.json("audit --query ann")["entries"];
    assert_eq!(newest_first[0]["actor"], "admin");
    assert_eq!(newest_first[0]["action"], "card revoke");
    assert_eq!(newest_first[1]["actor"], "shop");
    assert_eq!(newest_first[1]["action"], "card issue");
}

#[test]
fn what_has_expired_is_pruned() {
    let library = TestLibrary::small(
        "--card-lifetime 2s --prune-margin 1s --renewal-window 1s --audit-retention 2s",
    );
    let edge = library.add_edge("edge", "");

    let card = library.issue("ann d1 --lifetime 4s");
    library.run(&format!("card revoke {card}"));
    library.issue("bob d1");
    library.run("card revoke --customer bob");
    library.run("epoch rollout");
    library.run("key rotate");

    eventually("only the active epoch and key are left", || {
        let status = library.json("status");
        let keys = library.json("key list");
        pluck(&status["epochs"], "id") == json!([2])
            && status["revocations"] == json!(0)
            && status["standings"] == json!(0)
            && pluck(&keys["keys"], "id") == json!([2])
            && library.json("audit --query bob")["entries"] == json!([])
    });
    library.wait_until_current("edge");
    assert_eq!(edge.metric("live_epochs"), 1.0);
    assert_eq!(edge.metric("revocations"), 0.0);
    assert_eq!(library.json("customer show ann")["cards"], json!([]));
}
