//! Replacing certificates, tokens and signing keys while everything runs.

use bitcard_support::client::Context;
use bitcard_tests::{Flow, TestLibrary, block_on, eventually, free_port};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

/// Writes `own.pem` and `own.key`, and returns the certificate of the new CA that signed them.
fn write_own_certificate(library: &TestLibrary, ca_name: &str) -> String {
    let mut ca_parameters = CertificateParams::default();
    ca_parameters
        .distinguished_name
        .push(DnType::CommonName, ca_name);
    ca_parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let ca = CertifiedIssuer::self_signed(ca_parameters, KeyPair::generate().unwrap()).unwrap();

    let key = KeyPair::generate().unwrap();
    let parameters = CertificateParams::new(["127.0.0.1".into()]).unwrap();
    let certificate = parameters.signed_by(&key, &ca).unwrap();

    library.write("own.pem", certificate.pem());
    library.write("own.key", key.serialize_pem());
    ca.pem()
}

#[test]
fn an_operators_own_certificate_is_served_and_rotates_without_a_restart() {
    let mut library = TestLibrary::folder_only();
    library.write("ca.pem", write_own_certificate(&library, "first"));
    let port = free_port();
    library.run(&format!(
        "init --data authority --listen 127.0.0.1:{port} \
         --tls-cert own.pem --tls-key own.key --tls-ca ca.pem"
    ));
    library.launch("authority", "serve");
    library.run("status");

    let newer = Context {
        ca: write_own_certificate(&library, "second"),
        ..library.context()
    };
    eventually("the new certificate is served", || {
        block_on(newer.connect()).is_ok()
    });
    library.assert_refuses("status", "certificate");

    library.write("own.key", "half written");
    eventually("the fault is noticed", || {
        assert!(
            block_on(newer.connect()).is_ok(),
            "the last good certificate must stay in use"
        );
        let log = library.read("authority.log");
        log.contains("the last good certificate")
    });
}

#[test]
fn the_librarys_certificate_and_every_token_rotate_without_a_restart() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");

    let before = library.read("authority/tls.pem");
    library.run("cluster certificate --data authority");
    assert_ne!(library.read("authority/tls.pem"), before);

    // A rotated token stays good for the overlap, and no longer.
    library.run("token create shop --role issuer --out old.toml");
    library.run("token rotate shop --out new.toml");
    library.issue("ann d1 --context old.toml");
    library.run("token rotate shop --overlap 0s --out new.toml");
    library.assert_refuses(
        "status --context old.toml",
        "unknown, revoked or past its rotation",
    );
    library.issue("ann d1 --context new.toml");

    library.run("token revoke shop");
    library.assert_refuses("status --context new.toml", "unknown, revoked");
    library.assert_refuses("token revoke admin", "last admin");

    library.run("enforcer rotate edge --overlap 0s --out edge.toml");
    library.run("catalog add later");
    edge.wait_for_decision(&library.issue("bob later"), "/later", "open");

    library.run("enforcer remove edge");
    eventually("its stream has ended", || edge.metric("connected") == 0.0);
}

#[test]
fn a_key_signs_only_once_every_enforcer_holds_it_and_old_cards_stay_good() {
    let library = TestLibrary::small("");
    let (edge, link) = library.add_edge_behind_link("edge", "");
    let old = library.issue("ann d1");

    link.set(Flow::Cut);
    library.assert_refuses("key rotate --wait 1s", "is staged");
    let meanwhile = library.issue("bob d1 --wait 0s");
    assert_eq!(edge.decide(&meanwhile, "/d1"), "open");

    link.set(Flow::Open);
    eventually("the key signs", || {
        library.json("key list")["keys"][1]["state"] == "signing"
    });
    let new = library.issue("cy d1");
    assert_eq!(edge.decide(&old, "/d1"), "open");
    assert_eq!(edge.decide(&new, "/d1"), "open");

    library.assert_refuses("key retire 1", "--force");
    library.run("key retire 1 --force");
    assert_eq!(edge.decide(&old, "/d1"), "unknown-key");
    library.assert_refuses(&format!("card renew {old}"), "revoked");
}
