//! The stored shapes of format 1 that its fixtures happen not to hold. The server's tests go
//! through all that they do hold.

use ciborium::{Value, cbor};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    Command,
    commands::{CredentialKind, RollBack},
    records::{Drift, KeyStaging, PreviousToken, RolloutTerms, StrikeRule},
    store::{decode, encode},
};

/// Decodes a value as format 1 wrote it, and checks that it is written the same again.
#[track_caller]
fn round_trip<V: Serialize + DeserializeOwned>(stored: Value) -> V {
    let bytes = encode(&stored).unwrap();
    let value: V = decode(&bytes).unwrap();
    assert_eq!(decode::<Value>(&encode(&value).unwrap()).unwrap(), stored);
    value
}

#[test]
fn the_kind_of_a_removed_credential_is_stored_as_a_flag() {
    for (flag, expected) in [
        (true, CredentialKind::Enforcer),
        (false, CredentialKind::Token),
    ] {
        let stored = cbor!({ "RemoveCredential" => { "name" => "edge", "enforcer" => flag } });
        let command = round_trip(stored.unwrap());
        assert!(matches!(command, Command::RemoveCredential { kind, .. } if kind == expected));
    }
}

#[test]
fn a_staged_key_is_stored_as_an_optional_flag() {
    assert!(round_trip::<Option<KeyStaging>>(Value::Null).is_none());
    let staging = round_trip::<Option<KeyStaging>>(Value::Bool(true));
    assert!(staging.unwrap().force);
}

#[test]
fn small_records_are_stored_as_arrays() {
    let roll_back: RollBack = round_trip(cbor!({ "to" => null, "failed" => [3, "why"] }).unwrap());
    let failure = roll_back.failed.unwrap();
    assert_eq!((failure.epoch.0, failure.reason.as_str()), (3, "why"));

    let previous: PreviousToken = round_trip(cbor!([Value::Bytes(vec![1; 32]), 60]).unwrap());
    assert_eq!((previous.hash.0, previous.works_until.0), ([1; 32], 60));

    let rule: StrikeRule = round_trip(cbor!([3, 0.5]).unwrap());
    assert_eq!((rule.fixed, rule.per_document), (3, 0.5));
}

#[test]
fn renamed_fields_keep_their_stored_names() {
    let stored = cbor!({
        "epoch" => 2,
        "without" => ["edge"],
        "force" => false,
        "canary" => { "share" => 0.25, "seconds" => 60 },
        "replaces" => 1,
    });
    let terms: RolloutTerms = round_trip(stored.unwrap());
    assert_eq!(terms.canary.unwrap().duration.unwrap().0, 60);

    let stored = cbor!({ "epoch" => 2, "at" => 60, "active" => 4.0, "fresh" => 3.0 });
    assert_eq!(round_trip::<Drift>(stored.unwrap()).share(), 0.25);
}
