//! The guarantee that secrets stay in: every call needs its role, and no file gives one away.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use bitcard_tests::{Edge, TestLibrary, eventually, repo_root};
use prost::Message;
use prost_types::FileDescriptorSet;
use tonic::Code;

use super::call::call;

/// A file that holds a token, and every role that the token may act in.
struct TokenFile {
    name: &'static str,
    roles: &'static [&'static str],
}

const TOKEN_FILES: [TokenFile; 5] = [
    TokenFile {
        name: "authority/context.toml",
        roles: &["admin", "issuer", "viewer"],
    },
    TokenFile {
        name: "issuer.toml",
        roles: &["issuer", "viewer"],
    },
    TokenFile {
        name: "viewer.toml",
        roles: &["viewer"],
    },
    TokenFile {
        name: "edge.toml",
        roles: &["enforcer"],
    },
    TokenFile {
        name: "authority/member.toml",
        roles: &["peer"],
    },
];

/// The services in the protocol that the enforcer serves, and the authority does not.
const ENFORCER_SERVICES: [&str; 2] = ["CheckService", "Authorization"];

#[test]
fn secrets_stay_in() {
    let library = TestLibrary::small("");
    let flags = "--decision-log decisions.log --query-parameter card";
    let edge = library.add_edge("edge", flags);
    library.run("token create shop --role issuer --out issuer.toml");
    library.run("token create desk --role viewer --out viewer.toml");
    let tokens = TOKEN_FILES.map(|file| read_token(&library, file.name));

    assert_each_method_needs_its_role(&library, &tokens);
    library.assert_refuses(
        "card issue --customer ann d1 --context viewer.toml",
        "needs the role issuer, and the token has the role viewer",
    );

    // The end of a card is its signature, which is what makes it a secret.
    let mut secrets = tokens.to_vec();
    for card in use_a_card_in_every_way(&library, &edge) {
        secrets.push(card[card.len() - 40..].to_owned());
    }
    library.write("audit", library.run("audit --limit 1000"));

    let mut stored = paths_under(&library.path("authority/store"));
    stored.extend(paths_under(&library.path("edge.cache")));
    let logs = ["authority.log", "edge.log", "decisions.log", "audit"];
    assert_none_holds_a_secret(&logs.map(|name| library.path(name)), &secrets);
    assert_none_holds_a_secret(&stored, &secrets);
    assert!(
        !library.read("edge.cache/policy").contains("ann"),
        "a customer's name has left the authority"
    );

    assert_only_the_owner_has_access(&paths_under(&library.path("authority")));
    assert_only_the_owner_has_access(&stored);
    assert_only_the_owner_has_access(&TOKEN_FILES.map(|file| library.path(file.name)));
}

fn read_token(library: &TestLibrary, file: &str) -> String {
    let settings = library.read_toml(file);
    let token = settings.get("token").or(settings.get("peer_token"));
    token.unwrap().as_str().unwrap().into()
}

/// Calls each method with no token, a guessed one, and that of each of the [`TOKEN_FILES`].
fn assert_each_method_needs_its_role(library: &TestLibrary, tokens: &[String]) {
    let context = library.context();
    let methods = documented_methods();

    for DocumentedMethod { path, role_note } in &methods {
        for token in [None, Some("guess")] {
            assert_eq!(call(&context, path, token), Code::Unauthenticated, "{path}");
        }
        for (TokenFile { roles, .. }, token) in TOKEN_FILES.iter().zip(tokens) {
            let refused = call(&context, path, Some(token)) == Code::PermissionDenied;
            let has_role = roles.iter().any(|role| role_note.contains(role));
            assert_eq!(refused, !has_role, "{path} as {roles:?}");
        }
    }
    assert!(methods.len() > 40);
}

/// A gRPC method of the authority, and what its comment says after `Role:`.
struct DocumentedMethod {
    path: String,
    role_note: String,
}

/// Reads the roles from the `.proto` files, so that the protocol's own documentation is tested.
fn documented_methods() -> Vec<DocumentedMethod> {
    let descriptors = FileDescriptorSet::decode(bitcard_proto::DESCRIPTORS).unwrap();
    let mut methods = Vec::new();
    for file in &descriptors.file {
        for service in &file.service {
            if ENFORCER_SERVICES.contains(&service.name()) {
                continue;
            }

            let source = fs::read_to_string(repo_root().join("proto").join(file.name())).unwrap();
            for method in &service.method {
                methods.push(DocumentedMethod {
                    path: format!("/bitcard.v1.{}/{}", service.name(), method.name()),
                    role_note: role_note(&source, method.name()).to_owned(),
                });
            }
        }
    }
    methods
}

/// What follows `Role:` in the text between a method's declaration and the one before it.
fn role_note<'a>(source: &'a str, method: &str) -> &'a str {
    let (before, _) = source.split_once(&format!("rpc {method}(")).unwrap();
    let comment = before.rsplit(");").next().unwrap();
    let (_, note) = comment.split_once("Role:").unwrap();
    note
}

/// Gives the logs every chance to record a card. Returns the card and its successor.
fn use_a_card_in_every_way(library: &TestLibrary, edge: &Edge) -> [String; 2] {
    let card = library.issue("ann d1 --context issuer.toml");

    assert_eq!(edge.decide(&card, "/d1"), "open");
    assert_eq!(edge.decide("", &format!("/d2?card={card}")), "not-on-card");
    let link = format!("/.bitcard/enter?card={card}");
    assert_eq!(edge.client().get(&link, &[]).status, 303);

    let renewed = library.renew(&card);
    library.run(&format!("card revoke {card}"));
    eventually("the decisions are logged", || {
        library.read("decisions.log").contains("not-on-card")
    });
    [card, renewed]
}

/// Every file and folder in a folder, at any depth.
fn paths_under(folder: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            paths.extend(paths_under(&path));
        }
        paths.push(path);
    }
    paths
}

fn assert_none_holds_a_secret(paths: &[PathBuf], secrets: &[String]) {
    for path in paths {
        // A folder, or a file that the running store has since removed, counts as empty.
        let bytes = fs::read(path).unwrap_or_default();
        let content = String::from_utf8_lossy(&bytes);
        for secret in secrets {
            assert!(
                !content.contains(secret),
                "{} holds a secret",
                path.display()
            );
        }
    }
}

fn assert_only_the_owner_has_access(paths: &[PathBuf]) {
    const GROUP_AND_OTHERS: u32 = 0o077;

    for path in paths {
        // The running store may since have removed a file.
        if let Ok(metadata) = fs::metadata(path) {
            let mode = metadata.permissions().mode();
            assert_eq!(mode & GROUP_AND_OTHERS, 0, "{}", path.display());
        }
    }
}
