//! The card format: its vectors, and a stock library that reads it.

use std::{num::NonZeroU32, time::Duration};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use bitcard_common::{
    CardId, DocumentNumber, EpochId, KeyId, LibraryId, Pseudonym, Revision, Timestamp,
    bits::{Bits, Depth, Salt, Width},
    card::{self, Claims},
    decision::{CheckContext, ValidCard},
    policy::{Edit, EpochHeader, EpochMark, Fact, Policy},
    positions::{Hasher, Secret},
};
use bitcard_tests::{TestLibrary, repo_root, run_ok, tool};
use coset::{CoseSign1, TaggedCborSerializable};
use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};

use crate::{matches_file, tampered};

const NOW: u64 = 1_800_000_000;
const SECRET: Secret = Secret(*b"an epoch secret.");
const ORDER: [u32; 24] = [
    0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 150, 151, 152, 160, 170, 180, 190, 195, 196, 197,
    198, 199,
];

fn vectors() -> Value {
    let (key, width, hasher) = (
        SigningKey::from_bytes(&[9; 32]),
        Width::new(150).unwrap(),
        Hasher::new(&SECRET),
    );
    let (mut policy, first) = (Policy::empty(LibraryId(*b"library!")), |number: u32| {
        (number * 7 % width.get()) as u16
    });
    let epoch = Fact::Epoch(
        EpochId(3),
        Some(EpochHeader {
            width,
            secret: SECRET,
            mark: EpochMark::Plain,
        }),
    );
    [
        Fact::Key(KeyId(1), Some(key.verifying_key().to_bytes())),
        epoch,
    ]
    .into_iter()
    .for_each(|fact| policy.apply(&Edit::Fact(fact)).unwrap());
    policy.set_revision(Revision {
        generation: 0,
        position: 10,
    });

    let union = |depth| {
        Bits::union(
            &hasher,
            width,
            Depth::new(depth).unwrap(),
            Salt(42),
            ORDER.map(|number| (DocumentNumber(number), first(number))),
        )
    };
    let parity = |span| {
        (0..)
            .find_map(|salt| {
                Bits::parity(
                    &hasher,
                    width,
                    NonZeroU32::new(span)?,
                    Salt(salt),
                    ORDER.map(DocumentNumber),
                )
            })
            .unwrap()
    };
    let good = Claims {
        library: policy.library(),
        id: CardId::new(0, 77),
        customer: Pseudonym(*b"some reader."),
        issued_at: Timestamp(NOW - 100),
        expires_at: Timestamp(NOW + 100),
        sites: Vec::new(),
        epoch: EpochId(3),
        needs: policy.revision(),
        horizon: 200,
        strike_limit: None,
        bits: union(1),
    };
    let with = |change: &dyn Fn(&mut Claims)| {
        let mut claims = good.clone();
        change(&mut claims);
        card::sign(&claims, KeyId(1), &key).unwrap()
    };
    let (plain, bytes) = (with(&|_| {}), |card: &str| {
        URL_SAFE_NO_PAD.decode(card).unwrap()
    });
    let resigned = |change: &dyn Fn(&mut Vec<u8>)| {
        let mut envelope = CoseSign1::from_tagged_slice(&bytes(&plain)).unwrap();
        change(envelope.payload.as_mut().unwrap());
        envelope.signature = key.sign(&envelope.tbs_data(&[])).to_vec();
        URL_SAFE_NO_PAD.encode(envelope.to_tagged_vec().unwrap())
    };
    // After the tag come the width, the depth, the salt and the bits: 2, 1, 2 and 20 bytes.
    let retagged = |payload: &mut Vec<u8>| *payload.iter_mut().nth_back(25).unwrap() = 9;
    let extended =
        |payload: &mut Vec<u8>| (payload[0], _) = (payload[0] + 1, payload.extend([0x05, 0x00]));
    let cards = [
        ("depth 1", "open", plain.clone()),
        ("depth 2", "open", with(&|claims| claims.bits = union(2))),
        ("depth 6", "open", with(&|claims| claims.bits = union(6))),
        (
            "parity, short span",
            "open",
            with(&|claims| claims.bits = parity(28)),
        ),
        (
            "parity, long span",
            "open",
            with(&|claims| claims.bits = parity(80)),
        ),
        (
            "sites, strikes and a horizon",
            "open",
            with(&|claims| {
                (claims.sites, claims.strike_limit, claims.horizon) =
                    (vec!["north".into()], NonZeroU32::new(5), 100)
            }),
        ),
        (
            "another site",
            "wrong-site",
            with(&|claims| claims.sites = vec!["south".into()]),
        ),
        (
            "expired",
            "expired",
            with(&|claims| claims.expires_at = Timestamp(NOW - 60)),
        ),
        (
            "from the future",
            "not-yet-valid",
            with(&|claims| claims.issued_at = Timestamp(NOW + 61)),
        ),
        (
            "a later revision",
            "behind",
            with(&|claims| claims.needs = claims.needs.next()),
        ),
        (
            "a retired epoch",
            "unknown-epoch",
            with(&|claims| claims.epoch = EpochId(2)),
        ),
        (
            "another library",
            "foreign-card",
            with(&|claims| claims.library = LibraryId(*b"another!")),
        ),
        (
            "another key id",
            "unknown-key",
            card::sign(&good, KeyId(2), &key).unwrap(),
        ),
        ("a changed signature", "bad-signature", tampered(&plain)),
        (
            "an unknown encoding",
            "unsupported-card",
            resigned(&retagged),
        ),
        ("an unknown claim", "unsupported-card", resigned(&extended)),
        (
            "cut short",
            "malformed-card",
            plain[..plain.len() - 8].into(),
        ),
        (
            "no COSE tag",
            "malformed-card",
            URL_SAFE_NO_PAD.encode(&bytes(&plain)[1..]),
        ),
    ];
    let vector = |(name, reason, text): (&str, &str, String)| {
        let here = CheckContext {
            now: Timestamp(NOW),
            leeway: Duration::from_secs(60),
            site: Some("north"),
        };
        let judged = card::verify(text.as_bytes(), &policy)
            .and_then(|card| ValidCard::new(&policy, &card, &here).map(|_| card.claims().clone()));
        assert_eq!(
            judged.as_ref().map_or_else(|why| why.name(), |_| "open"),
            reason,
            "{name}"
        );
        let opened = |claims: Claims| {
            (0..claims.horizon)
                .filter(|&number| {
                    claims
                        .bits
                        .opens(&hasher, DocumentNumber(number), first(number))
                })
                .collect()
        };
        json!({ "name": name, "reason": reason, "card": text, "opens": judged.map_or(Vec::new(), opened) })
    };
    json!({
        "library": policy.library().to_string(), "revision": 10, "key_id": 1, "public_key": hex::encode(key.verifying_key()),
        "epoch": 3, "width": 150, "epoch_secret": hex::encode(SECRET.0), "plan": "document n has bit 7n mod 150",
        "now": NOW, "leeway": 60, "site": "north", "order": ORDER, "cards": cards.map(vector),
    })
}

#[test]
fn the_vectors_are_current_and_a_second_implementation_agrees() {
    let text = vectors().to_string().replace("{\"name\"", "\n{\"name\"") + "\n";
    matches_file("docs/card-vectors.json", &text);
    run_ok(
        tool("python")
            .args(["tests/python/cards.py", "docs/card-vectors.json"])
            .current_dir(repo_root()),
    );
}

#[test]
fn a_stock_library_verifies_a_real_card() {
    let library = TestLibrary::small("");
    let (receipt, key) = (
        library.json("card issue --customer ann d1 --site north"),
        library.json("key list")["keys"][0]["public_key"].clone(),
    );
    let verify = |card: &str| {
        tool("python")
            .arg(repo_root().join("tests/python/cards.py"))
            .args([key.as_str().unwrap(), card])
            .output()
            .unwrap()
    };
    let card = receipt["card"].as_str().unwrap();
    let expected = json!({ "sub": library.json("customer show ann")["pseudonym"], "aud": ["north"], "exp": receipt["expires_at"], "cti": receipt["card_id"] });
    assert_eq!(
        serde_json::from_slice::<Value>(&verify(card).stdout).unwrap(),
        expected
    );
    assert!(String::from_utf8_lossy(&verify(&tampered(card)).stderr).contains("VerifyError"));
}
