//! Generates the Rust code from the `.proto` files, with no `protoc` to install.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

/// The messages that the command line prints as JSON, field for field.
const PRINTED: &[&str] = &[
    "AuditEntry",
    "Canary",
    "CardSummary",
    "Customer",
    "DiffEpochsResponse",
    "Document",
    "Drift",
    "Enforcer",
    "Epoch",
    "EpochMeasure",
    "GetCustomerResponse",
    "GetEpochResponse",
    "GetStatusResponse",
    "GroupSize",
    "ImportCatalogResponse",
    "Key",
    "Laggard",
    "GetClusterResponse",
    "Leak",
    "Member",
    "ListedCard",
    "ListedDocument",
    "ListedStrike",
    "PackageSummary",
    "Receipt",
    "RemoveDocumentsResponse",
    "Revision",
    "RevokeResponse",
    "Rollout",
    "Token",
    "Verdict",
];

/// Fields that print as a word, with their enum.
const WORDS: &[(&str, &str)] = &[
    ("CardSummary.encoding", "Encoding"),
    ("DiffEpochsResponse.objective", "Objective"),
    ("GetStatusResponse.replanning", "Replanning"),
    ("Member.state", "MemberState"),
    ("Key.state", "KeyState"),
    ("Epoch.objective", "Objective"),
    ("Epoch.state", "EpochState"),
    ("Laggard.lag", "Lag"),
    ("Rollout.phase", "RolloutPhase"),
    ("Token.role", "Role"),
];

/// Fields whose own fields print in their place.
const FLATTENED: &[&str] = &[
    "EpochMeasure.epoch",
    "GetCustomerResponse.customer",
    "ListedCard.summary",
    "GetEpochResponse.epoch",
    "ListedDocument.document",
    "Receipt.summary",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=bitcard");
    let mut files = fs::read_dir("bitcard/v1")?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    let descriptors = protox::compile(files, ["."])?;
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"),
        descriptors.encode_to_vec(),
    )?;

    let path = |name: &str| format!(".bitcard.v1.{name}");
    let mut builder = tonic_prost_build::configure().bytes(".").btree_map(".");
    for message in PRINTED {
        builder = builder.message_attribute(path(message), "#[derive(serde::Serialize)]");
    }
    for (field, kind) in WORDS {
        let attribute =
            format!("#[serde(serialize_with = \"crate::words::serialize::<{kind}, _>\")]");
        builder = builder.field_attribute(path(field), attribute);
    }
    for field in FLATTENED {
        builder = builder.field_attribute(path(field), "#[serde(flatten)]");
    }
    builder.compile_fds(descriptors)?;

    println!("cargo::rerun-if-changed=envoy");
    let envoy = protox::compile(["envoy/ext_authz.proto"], ["."])?;
    Ok(tonic_prost_build::configure()
        .bytes(".")
        .compile_fds(envoy)?)
}
