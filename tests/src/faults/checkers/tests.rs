//! Tests of the checkers, on a sound history into which one violation at a time is planted.

use super::GUARANTEES;
use crate::faults::history::{
    CheckAnswer, CheckAttempt, FinalState, History, ImportAttempt, ObservedState,
    RevocationAttempt, Sale,
};

fn answer(status: u16, reason: &str) -> Option<CheckAnswer> {
    Some(CheckAnswer {
        status,
        reason: reason.into(),
    })
}

/// A check of the only card, at the only enforcer.
fn check(
    document: &str,
    position: u64,
    answer: Option<CheckAnswer>,
    ended_at: u64,
) -> CheckAttempt {
    CheckAttempt {
        enforcer: 0,
        sale: Some(0),
        document: Some(document.into()),
        position: Some(position),
        answer,
        ended_at,
        disturbed: false,
    }
}

fn sound_checks() -> Vec<CheckAttempt> {
    let forged = CheckAttempt {
        sale: None,
        ..check("a", 6, answer(401, "bad-signature"), 5)
    };
    vec![
        check("a", 4, answer(503, "behind"), 1),
        check("a", 5, answer(200, "open"), 2),
        check("b", 5, answer(200, "open"), 3),
        check("c", 6, answer(403, "not-on-card"), 4),
        forged,
        check("a", 7, answer(401, "revoked"), 11),
    ]
}

/// One card is sold for `a`, leaks `b`, and is later revoked. A second import is never made.
fn sound_history() -> History {
    let sale = Sale {
        card_id: "1".into(),
        card: "0oRsecret".into(),
        paid: vec!["a".into()],
        needs: 5,
        leak_count: 1,
        leaked: Some(vec!["b".into()]),
        ..Sale::default()
    };
    let made = ImportAttempt {
        documents: vec!["a".into(), "b".into()],
        acknowledged: true,
    };
    let not_made = ImportAttempt {
        documents: vec!["x".into(), "y".into()],
        acknowledged: false,
    };
    let revocation = RevocationAttempt {
        sale: 0,
        asked_at: 10,
        confirmed: Some(7),
    };
    let state = ObservedState {
        position: 5,
        hash: "five".into(),
    };

    History {
        sales: vec![sale],
        epochs: vec![1],
        imports: vec![made, not_made],
        revocations: vec![revocation],
        checks: sound_checks(),
        states: vec![state; 2],
        final_state: sound_final_state(),
        ..History::default()
    }
}

fn sound_final_state() -> FinalState {
    FinalState {
        documents: ["a".into(), "b".into()].into(),
        cards: ["1".into()].into(),
        revoked: ["1".into()].into(),
        epochs: [1].into(),
        hashes: vec!["seven".into(); 2],
        ..FinalState::default()
    }
}

/// Asserts that the change breaks the guarantee of this name, and no other.
#[track_caller]
fn assert_breaks(expected: &str, plant: fn(&mut History)) {
    let mut history = sound_history();
    plant(&mut history);

    let broken: Vec<_> = GUARANTEES
        .iter()
        .filter(|guarantee| (guarantee.check)(&history).is_err())
        .map(|guarantee| guarantee.name)
        .collect();
    assert_eq!(broken.join(", "), expected);
}

#[test]
fn each_checker_catches_its_planted_violations_and_no_other() {
    // The history breaks nothing as it stands.
    assert_breaks("", |_| {});

    let paid = "paid means open";
    assert_breaks(paid, |h| h.checks[1].answer = answer(403, "not-on-card"));
    assert_breaks(paid, |h| h.checks[1].answer = answer(503, "behind"));

    let closed = "closed by default";
    assert_breaks(closed, |h| h.checks[4].answer = answer(200, "open"));

    assert_breaks("local", |h| h.checks[1].answer = None);

    let durable = "acknowledged means durable";
    assert_breaks(durable, |h| h.final_state.cards.clear());
    assert_breaks(durable, |h| h.final_state.revoked.clear());
    assert_breaks(durable, |h| h.final_state.documents.clear());
    assert_breaks(durable, |h| h.final_state.epochs.clear());

    let forward = "whole and forward";
    assert_breaks(forward, |h| h.checks[4].position = Some(5));
    assert_breaks(forward, |h| h.checks[5].answer = answer(200, "open"));
    assert_breaks(forward, |h| h.states[1].hash = "other".into());
    assert_breaks(forward, |h| _ = h.final_state.documents.insert("x".into()));
    assert_breaks(forward, |h| h.final_state.hashes[1] = "other".into());

    let honest = "honest leak";
    assert_breaks(honest, |h| h.checks[3].answer = answer(200, "open"));
    assert_breaks(honest, |h| h.sales[0].leak_count = 0);

    let secrets = "secrets stay in";
    assert_breaks(secrets, |h| h.intrusions_served += 1);
    assert_breaks(secrets, |h| h.final_state.logs = "card=0oRsecret".into());
}
