//! What must hold for any bytes. The targets in `fuzz/` and the seeded tests below call the same functions.
#![allow(
    clippy::unwrap_used,
    reason = "a panic is how a fuzzer learns of a fault"
)]

use std::sync::LazyLock;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use bitcard_common::{
    Reason, card,
    decision::{CheckContext, ValidCard, decide},
    path::{Target, to_url},
};
use bitcard_proto::v1::{HeaderKind, SubscribeResponse};
use bytes::Bytes;
use coset::{CoseSign1Builder, HeaderBuilder, TaggedCborSerializable, iana};
use ed25519_dalek::Signer;
use prost::Message;

use crate::{
    Settings,
    follow::replica::Replica,
    serve::{headers, reader},
    testing::{Authority, NOW},
};

static AUTHORITY: LazyLock<Authority> = LazyLock::new(Authority::new);
static CARD: LazyLock<String> = LazyLock::new(|| AUTHORITY.card(1));

fn decision(card: &[u8], target: &Target<'_>) -> Reason {
    let (policy, here) = (
        &AUTHORITY.policy,
        CheckContext {
            now: NOW,
            leeway: Default::default(),
            site: Some("edge"),
        },
    );
    let card = card::verify(card, policy);
    decide(
        policy,
        target,
        card.as_ref()
            .map_err(|&why| why)
            .and_then(|card| ValidCard::new(policy, card, &here)),
    )
    .reason
}

/// No text but the card's own opens anything, and no claims cause a panic, even under a good signature.
pub fn card(bytes: &[u8]) {
    let target = Target::of_document(None, "/own");
    for text in [bytes.to_vec(), URL_SAFE_NO_PAD.encode(bytes).into_bytes()] {
        assert_eq!(decision(&text, &target).allows(), text == CARD.as_bytes());
    }
    let header = HeaderBuilder::new()
        .algorithm(iana::Algorithm::EdDSA)
        .key_id(vec![1])
        .build();
    let sign = |message: &[u8]| AUTHORITY.signer.key.sign(message).to_vec();
    let signed = CoseSign1Builder::new()
        .protected(header)
        .payload(bytes.into())
        .create_signature(&[], sign)
        .build();
    decision(
        URL_SAFE_NO_PAD
            .encode(signed.to_tagged_vec().unwrap())
            .as_bytes(),
        &target,
    );
}

/// A card after any other cookies is found, and is not passed on to the origin.
pub fn cookies(bytes: &[u8]) {
    let value = [bytes, b"; bitcard=", CARD.as_bytes()].concat();
    let sent = [httparse::Header {
        name: "Cookie",
        value: &value,
    }];
    let mut checker = AUTHORITY.checker(Settings::default()).unwrap();
    let question = headers::Question::new(
        &mut checker,
        headers::Line {
            method: b"GET",
            target: Some(b"/own"),
            host: b"",
        },
        &sent,
    );
    let mentions = |text: &[u8], word: &[u8]| memchr::memmem::find(text, word).is_some();
    assert!(question.request.card == CARD.as_bytes() || mentions(bytes, b"bitcard"));
    let passed = headers::for_origin(&sent)
        .into_iter()
        .filter_map(|(_, value)| value);
    passed.for_each(|value| {
        assert!(!mentions(value.as_bytes(), CARD.as_bytes()) || mentions(bytes, CARD.as_bytes()))
    });
}

/// A target has one spelling, which climbs nowhere; only a public one opens without a card; and none redirects abroad.
pub fn target(bytes: &[u8]) {
    let to = reader::within_site(bytes);
    assert!(
        to.starts_with('/')
            && !to.starts_with("//")
            && !to.contains('\\')
            && to.bytes().all(|byte| byte.is_ascii_graphic())
    );
    _ = Target::parse(Some(bytes), b"/");
    let Ok(target) = Target::parse(None, bytes) else {
        return;
    };
    let path = String::from_utf8_lossy(target.path());
    assert!(
        !path.contains("//")
            && !path
                .split(['/', '\\'])
                .any(|segment| segment == "." || segment == "..")
    );
    if path.as_bytes() == target.path() && path.len() < 2000 {
        assert_eq!(
            Target::parse(None, to_url(&path).as_bytes()).as_ref(),
            Ok(&target)
        );
    }
    let closed = ["/free/paid", "/free/gone"].contains(&path.trim_end_matches(['/', '.', ' ']));
    assert!(!decision(b"", &target).allows() || path.starts_with("/free/") && !closed);
}

/// No message without the authority's signature changes the policy, and a signed part is taken whole or not at all.
pub fn stream(bytes: &[u8]) {
    let (mut replica, bytes) = (
        Replica::new(AUTHORITY.root.verifying_key()),
        Bytes::copy_from_slice(bytes),
    );
    AUTHORITY
        .snapshot()
        .pieces()
        .for_each(|piece| _ = replica.take(&piece).unwrap());
    let state = |replica: &Replica| {
        replica
            .held
            .as_ref()
            .map(|held| (held.policy.revision(), held.policy.state_hash()))
    };
    let before = state(&replica);
    SubscribeResponse::decode(bytes.clone())
        .ok()
        .and_then(|message| message.piece)
        .iter()
        .for_each(|piece| drop(replica.take(piece)));
    assert_eq!(state(&replica), before);

    let mut statement = AUTHORITY.statement(HeaderKind::Change);
    statement.revision = statement.revision.next();
    let taken = AUTHORITY
        .signer
        .seal(statement, vec![bytes])
        .pieces()
        .all(|piece| replica.take(&piece).is_ok());
    assert_eq!(
        state(&replica),
        if taken {
            Some((statement.revision, statement.state_hash))
        } else {
            before
        }
    );
}

/// Good inputs for each function, to start from.
pub fn seeds() -> Vec<(&'static str, Vec<u8>)> {
    let (envelope, snapshot) = (
        URL_SAFE_NO_PAD.decode(&*CARD).unwrap(),
        AUTHORITY.snapshot(),
    );
    let claims = coset::CoseSign1::from_tagged_slice(&envelope)
        .unwrap()
        .payload
        .unwrap();
    let messages = snapshot
        .pieces()
        .map(|piece| SubscribeResponse { piece: Some(piece) }.encode_to_vec());
    let messages = messages
        .chain(snapshot.parts.iter().map(|part| part.to_vec()))
        .map(|bytes| ("stream", bytes));
    let texts = [
        ("card", CARD.as_str()),
        ("cookies", "a=\"b;c\"; d ; bitcard=x"),
        ("target", "/free/paid"),
        ("target", "/free/%2e%2E/a;b\\c//?d"),
    ];
    texts
        .map(|(name, text)| (name, text.into()))
        .into_iter()
        .chain([("card", envelope), ("card", claims)])
        .chain(messages)
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, seq::IndexedRandom};

    use super::*;

    #[test]
    fn no_change_to_a_good_input_breaks_a_parser() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (name, seed) in seeds() {
            let check = match name {
                "card" => card,
                "cookies" => cookies,
                "target" => target,
                _ => stream,
            };
            for round in 0..1000 {
                let mut bytes = seed.clone();
                for _ in 0..round % 4 {
                    let at = rng.random_range(0..=bytes.len());
                    let byte = if rng.random() {
                        rng.random()
                    } else {
                        *b"/.%;\\=\"? 2eE\0\xff".choose(rng).unwrap()
                    };
                    let removed = (at + rng.random_range(0..3)).min(bytes.len());
                    bytes.splice(
                        at..removed,
                        std::iter::repeat_n(byte, rng.random_range(0..3)),
                    );
                }
                check(&bytes);
            }
        }
    }
}
