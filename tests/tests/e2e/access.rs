//! Credentials, roles, TLS and secrets.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use bitcard_support::client::Context;
use bitcard_tests::{Edge, TestLibrary, block_on, eventually, free_port};
use prost::Message;
use tonic::{Code, Request, client::Grpc};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

fn token_in(library: &TestLibrary, file: &str) -> String {
    let table: toml::Table = library.read(file).parse().unwrap();
    table
        .get("token")
        .or(table.get("peer_token"))
        .unwrap()
        .as_str()
        .unwrap()
        .into()
}

/// Calls any method with one empty message.
fn call(context: &Context, method: &str, token: Option<&str>) -> Code {
    block_on(async {
        let mut client = Grpc::new(context.channel(&context.authority[0]).await.unwrap());
        let mut request = Request::new(tokio_stream::once(()));
        token.iter().for_each(|token| {
            _ = request
                .metadata_mut()
                .insert("authorization", format!("Bearer {token}").parse().unwrap())
        });
        client.ready().await.unwrap();
        let codec = tonic_prost::ProstCodec::<(), ()>::default();
        client
            .streaming(request, method.parse().unwrap(), codec)
            .await
            .map_or_else(|status| status.code(), |_| Code::Ok)
    })
}

fn files_under(folder: &Path) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                [files_under(&path), vec![path]].concat()
            } else {
                vec![path]
            }
        })
        .collect()
}

#[test]
fn secrets_stay_in() {
    let library = TestLibrary::small("");
    let edge = library.add_edge(
        "edge",
        "--decision-log decisions.log --query-parameter card",
    );
    library.run("token create shop --role issuer --out issuer.toml");
    library.run("token create desk --role viewer --out viewer.toml");
    let files = [
        "authority/context.toml",
        "issuer.toml",
        "viewer.toml",
        "edge.toml",
        "authority/member.toml",
    ];
    let tokens = files.map(|file| token_in(&library, file));
    let roles = [
        ("admin issuer viewer", 0),
        ("issuer viewer", 1),
        ("viewer", 2),
        ("enforcer", 3),
        ("peer", 4),
    ];

    // Each method's comment names its role, so the protocol's own documentation is what is tested.
    let (context, mut methods) = (library.context(), 0);
    for file in prost_types::FileDescriptorSet::decode(bitcard_proto::DESCRIPTORS)
        .unwrap()
        .file
    {
        for service in file
            .service
            .iter()
            .filter(|service| !["CheckService", "Authorization"].contains(&service.name()))
        {
            let source =
                fs::read_to_string(bitcard_tests::repo_root().join("proto").join(file.name()))
                    .unwrap();
            for method in &service.method {
                let comment = source
                    .split_once(&format!("rpc {}(", method.name()))
                    .unwrap()
                    .0
                    .rsplit(");")
                    .next()
                    .unwrap();
                let (_, needed) = comment.split_once("Role:").unwrap();
                let path = format!("/bitcard.v1.{}/{}", service.name(), method.name());
                assert_eq!(
                    [None, Some("guess")].map(|token| call(&context, &path, token)),
                    [Code::Unauthenticated; 2],
                    "{path}"
                );
                for (held, at) in roles {
                    let refused =
                        call(&context, &path, Some(&tokens[at])) == Code::PermissionDenied;
                    assert_eq!(
                        refused,
                        !held.split(' ').any(|role| needed.contains(role)),
                        "{path} as {held}"
                    );
                }
                methods += 1;
            }
        }
    }
    assert!(methods > 40);
    library.assert_refuses(
        "card issue --customer ann d1 --context viewer.toml",
        "needs the role issuer, and the token has the role viewer",
    );

    let card = library.issue("ann d1 --context issuer.toml");
    assert_eq!(edge.decide(&card, "/d1"), "open");
    assert_eq!(edge.decide("", &format!("/d2?card={card}")), "not-on-card");
    assert_eq!(
        edge.client()
            .get(&format!("/.bitcard/enter?card={card}"), &[])
            .status,
        303
    );
    let renewed = library.run(&format!("card renew {card}"));
    library.run(&format!("card revoke {card}"));
    eventually("the decisions are logged", || {
        library.read("decisions.log").contains("not-on-card")
    });
    library.write("audit", library.run("audit --limit 1000"));
    let signatures = [&card, &renewed].map(|card| card[card.len() - 40..].to_owned());
    let kept = [
        files_under(&library.path("authority/store")),
        files_under(&library.path("edge.cache")),
    ]
    .concat();
    for file in ["authority.log", "edge.log", "decisions.log", "audit"]
        .map(|name| library.path(name))
        .iter()
        .chain(&kept)
    {
        let content = String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned();
        assert!(
            !tokens
                .iter()
                .chain(&signatures)
                .any(|secret| content.contains(secret)),
            "{} holds a secret",
            file.display()
        );
    }
    assert!(
        !library.read("edge.cache/policy").contains("ann"),
        "a customer's name has left the authority"
    );
    for path in [
        files_under(&library.path("authority")),
        kept,
        files.map(|file| library.path(file)).into(),
    ]
    .concat()
    {
        assert_eq!(
            fs::metadata(&path).map_or(0, |about| about.permissions().mode() & 0o077),
            0,
            "{}",
            path.display()
        );
    }
}

#[test]
fn health_needs_no_credential_and_reflection_lists_the_services() {
    let library = TestLibrary::empty("");
    let context = library.context();
    let mut health = HealthClient::new(block_on(context.channel(&context.authority[0])).unwrap());
    eventually("it serves", || {
        block_on(health.check(HealthCheckRequest::default()))
            .unwrap()
            .into_inner()
            .status()
            == ServingStatus::Serving
    });
    assert_eq!(
        call(
            &context,
            "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
            None
        ),
        Code::Unauthenticated
    );

    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut client = ServerReflectionClient::new(library.connect());
    let mut answers = block_on(client.server_reflection_info(tokio_stream::once(request)))
        .unwrap()
        .into_inner();
    let Some(MessageResponse::ListServicesResponse(list)) = block_on(answers.message())
        .unwrap()
        .unwrap()
        .message_response
    else {
        panic!()
    };
    assert!(
        list.service
            .iter()
            .any(|service| service.name == "bitcard.v1.CardService")
    );
}

/// Writes `own.pem` and `own.key`, and returns the certificate that they lead to.
fn own_certificate(library: &TestLibrary, name: &str) -> String {
    let mut parameters = rcgen::CertificateParams::default();
    parameters
        .distinguished_name
        .push(rcgen::DnType::CommonName, name);
    parameters.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let ca = rcgen::CertifiedIssuer::self_signed(parameters, rcgen::KeyPair::generate().unwrap())
        .unwrap();
    let key = rcgen::KeyPair::generate().unwrap();
    library.write(
        "own.pem",
        rcgen::CertificateParams::new(["127.0.0.1".into()])
            .unwrap()
            .signed_by(&key, &ca)
            .unwrap()
            .pem(),
    );
    library.write("own.key", key.serialize_pem());
    ca.pem()
}

#[test]
fn an_operators_own_certificate_is_served_and_rotates_without_a_restart() {
    let mut library = TestLibrary::folder_only();
    library.write("ca.pem", own_certificate(&library, "first"));
    library.run(&format!(
        "init --data authority --listen 127.0.0.1:{} --tls-cert own.pem --tls-key own.key --tls-ca ca.pem",
        free_port()
    ));
    library.launch("authority", "serve");
    library.run("status");

    let newer = Context {
        ca: own_certificate(&library, "second"),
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
        library
            .read("authority.log")
            .contains("the last good certificate")
    });
}

#[test]
fn the_librarys_certificate_and_every_token_rotate_without_a_restart() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    let before = library.read("authority/tls.pem");
    library.run("cluster certificate --data authority");
    assert_ne!(library.read("authority/tls.pem"), before);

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
    link.set(bitcard_tests::Flow::Cut);
    library.assert_refuses("key rotate --wait 1s", "is staged");
    assert_eq!(
        edge.decide(&library.issue("bob d1 --wait 0s"), "/d1"),
        "open"
    );
    link.set(bitcard_tests::Flow::Open);
    eventually("the key signs", || {
        library.json("key list")["keys"][1]["state"] == "signing"
    });
    assert_eq!(
        [&old, &library.issue("cy d1")].map(|card| edge.decide(card, "/d1")),
        ["open", "open"]
    );

    library.assert_refuses("key retire 1", "--force");
    library.run("key retire 1 --force");
    assert_eq!(edge.decide(&old, "/d1"), "unknown-key");
    library.assert_refuses(&format!("card renew {old}"), "revoked");
}

#[test]
fn an_enforcer_believes_only_its_pinned_root() {
    let (library, other) = (TestLibrary::small(""), TestLibrary::small(""));
    library.run("enforcer add edge --site edge --out edge.toml");
    let root = other.json("enforcer add edge --site edge")["root"]
        .as_str()
        .unwrap()
        .to_owned();
    let edge = Edge::start(library.folder(), "edge", &format!("--root {root}"));
    eventually("it refuses", || {
        library.enforcer_status("edge")["refusal"]
            .as_str()
            .unwrap()
            .contains("pinned root")
    });
    assert_eq!(edge.decide(&library.issue("ann d1"), "/d1"), "no-policy");
}

#[test]
fn unknown_settings_are_refused_by_name() {
    let library = TestLibrary::empty("");
    library.write("typo.toml", "card_lifetme = \"1d\"\n");
    library.assert_refuses("serve --data authority --config typo.toml", "card_lifetme");
    library.assert_refuses(
        "serve --data authority --card-lifetime 7",
        "a number and a unit",
    );
    let output = bitcard_tests::binary("bitcard-enforcer")
        .arg("--config")
        .arg(library.path("typo.toml"))
        .output()
        .unwrap();
    assert!(
        !output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("card_lifetme")
    );
}
