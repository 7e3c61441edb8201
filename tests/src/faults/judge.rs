//! One checker for each guarantee.

use std::collections::{HashMap, HashSet};

use super::history::{Check, History, Revocation, Sale};

type Verdict = Result<(), String>;
type Checker = fn(&History) -> Verdict;

pub(super) const GUARANTEES: [(&str, Checker); 7] = [
    ("paid means open", paid_means_open),
    ("closed by default", closed_by_default),
    ("local", local),
    ("acknowledged means durable", acknowledged_means_durable),
    ("whole and forward", whole_and_forward),
    ("honest leak", honest_leak),
    ("secrets stay in", secrets_stay_in),
];

fn none<T: std::fmt::Debug>(what: &str, mut found: impl Iterator<Item = T>) -> Verdict {
    found.next().map_or(Ok(()), |first| {
        Err(format!("{what}: {first:?}, and {} more", found.count()))
    })
}

fn revocations(history: &History) -> HashMap<usize, &Revocation> {
    history
        .revocations
        .iter()
        .rev()
        .map(|revocation| (revocation.sale, revocation))
        .collect()
}

/// The answered checks of known documents with cards that no one had yet tried to revoke.
fn with_good_cards(history: &History) -> impl Iterator<Item = (&Check, &Sale, &String)> {
    let revocations = revocations(history);
    history.checks.iter().filter_map(move |check| {
        let good = revocations
            .get(&check.sale?)
            .is_none_or(|revocation| revocation.asked_at > check.ended_at);
        (good && check.answer.is_some()).then_some((
            check,
            &history.sales[check.sale?],
            check.document.as_ref()?,
        ))
    })
}

fn is_excused(check: &Check, sale: &Sale) -> bool {
    check.reason() == Some("behind") && check.held < Some(sale.needs)
}

fn paid_means_open(history: &History) -> Verdict {
    let paid = with_good_cards(history).filter(|(_, sale, document)| sale.paid.contains(document));
    let denied =
        paid.filter(|(check, sale, _)| check.reason() != Some("open") && !is_excused(check, sale));
    none("a paid document was denied", denied.map(|found| found.0))
}

fn closed_by_default(history: &History) -> Verdict {
    let doubtful = history
        .checks
        .iter()
        .filter(|check| check.sale.is_none() || check.document.is_none());
    let wrong = |check: &&Check| {
        check
            .answer
            .as_ref()
            .is_some_and(|(status, reason)| *status < 400 || reason.is_empty())
    };
    none(
        "a forged card or an unknown path was not denied with a reason",
        doubtful.filter(wrong),
    )
}

fn local(history: &History) -> Verdict {
    none(
        "a running enforcer did not answer",
        history
            .checks
            .iter()
            .filter(|check| !check.disturbed && check.answer.is_none()),
    )
}

fn acknowledged_means_durable(history: &History) -> Verdict {
    let outcome = &history.outcome;
    none(
        "a card is lost",
        history
            .sales
            .iter()
            .map(|sale| &sale.id)
            .filter(|id| !outcome.cards.contains(*id)),
    )?;
    let mut ids = HashSet::new();
    none(
        "an id was given twice",
        history
            .sales
            .iter()
            .map(|sale| &sale.id)
            .filter(|id| !ids.insert(*id)),
    )?;
    none(
        "an epoch is lost",
        history
            .epochs
            .iter()
            .filter(|id| !outcome.epochs.contains(id)),
    )?;
    let imported = history
        .imports
        .iter()
        .filter(|import| import.1)
        .flat_map(|import| &import.0);
    none(
        "a document is lost",
        imported.filter(|id| !outcome.documents.contains(*id)),
    )?;
    let revoked = history
        .revocations
        .iter()
        .filter(|revocation| revocation.confirmed.is_some());
    none(
        "a revocation is lost",
        revoked
            .map(|revocation| &history.sales[revocation.sale].id)
            .filter(|id| !outcome.revoked.contains(*id)),
    )
}

fn whole_and_forward(history: &History) -> Verdict {
    let (mut furthest, mut closed, revocations) =
        (HashMap::new(), HashSet::new(), revocations(history));
    let went_back = |check: &&Check| {
        check.held.is_some() && furthest.insert(check.enforcer, check.held) > Some(check.held)
    };
    none(
        "an enforcer went back",
        history.checks.iter().filter(went_back),
    )?;
    let undone = |check: &&Check| {
        let confirmed = check
            .sale
            .and_then(|sale| revocations.get(&sale)?.confirmed);
        if check.reason() == Some("revoked") || confirmed.is_some() && check.held >= confirmed {
            closed.insert((check.enforcer, check.sale));
        }
        check.reason() == Some("open") && closed.contains(&(check.enforcer, check.sale))
    };
    none(
        "a revocation was undone",
        history.checks.iter().filter(undone),
    )?;
    let mut hashes = HashMap::new();
    none(
        "one revision had two states",
        history
            .states
            .iter()
            .filter(|(at, hash)| *hashes.entry(at).or_insert(hash) != hash),
    )?;
    let held = |id: &String| history.outcome.documents.contains(id);
    none(
        "an import was made in part",
        history
            .imports
            .iter()
            .filter(|(ids, _)| ids.iter().any(held) && !ids.iter().all(held)),
    )?;
    none(
        "the state hashes differ",
        history
            .outcome
            .hashes
            .windows(2)
            .filter(|pair| pair[0] != pair[1]),
    )
}

fn honest_leak(history: &History) -> Verdict {
    let miscounted = history.sales.iter().filter(|sale| {
        sale.leaked
            .as_ref()
            .is_some_and(|leaked| leaked.len() != sale.leak)
    });
    none(
        "a receipt's leak is not what was explained",
        miscounted.map(|sale| &sale.id),
    )?;
    let unpaid = with_good_cards(history).filter(|(check, sale, document)| {
        !sale.paid.contains(document) && !is_excused(check, sale)
    });
    let differs = |(check, sale, document): &(&Check, &Sale, &String)| {
        sale.leaked
            .as_ref()
            .is_some_and(|leaked| leaked.contains(document) != (check.reason() == Some("open")))
    };
    none(
        "the leak that was reported is not what was granted",
        unpaid.filter(differs).map(|found| found.0),
    )
}

fn secrets_stay_in(history: &History) -> Verdict {
    none(
        "a call without a credential was served",
        history.intrusions.iter().filter(|served| **served),
    )?;
    let secrets: HashSet<_> = history
        .sales
        .iter()
        .map(|sale| &sale.card)
        .chain(&history.outcome.tokens)
        .map(String::as_str)
        .collect();
    let words = history
        .outcome
        .logs
        .split(|c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c));
    none(
        "a log holds a card or a token",
        words.filter(|word| secrets.contains(word)),
    )
}

#[cfg(test)]
mod tests {
    use super::{super::history::Outcome, *};

    fn sound() -> History {
        let check = |sale, document: Option<&str>, held, status, reason: &str, ended_at| Check {
            enforcer: 0,
            sale,
            document: document.map(Into::into),
            held: Some(held),
            answer: Some((status, reason.into())),
            ended_at,
            disturbed: false,
        };
        let set = |ids: &[&str]| ids.iter().map(ToString::to_string).collect();
        let (paid, leaked) = (vec!["a".into()], Some(vec!["b".into()]));
        History {
            sales: vec![Sale {
                id: "1".into(),
                card: "0oRsecret".into(),
                paid,
                needs: 5,
                leak: 1,
                leaked,
                ..Sale::default()
            }],
            epochs: vec![1],
            imports: vec![
                (vec!["a".into(), "b".into()], true),
                (vec!["x".into(), "y".into()], false),
            ],
            revocations: vec![Revocation {
                sale: 0,
                asked_at: 10,
                confirmed: Some(7),
            }],
            checks: vec![
                check(Some(0), Some("a"), 4, 503, "behind", 1),
                check(Some(0), Some("a"), 5, 200, "open", 2),
                check(Some(0), Some("b"), 5, 200, "open", 3),
                check(Some(0), Some("c"), 6, 403, "not-on-card", 4),
                check(None, Some("a"), 6, 401, "bad-signature", 5),
                check(Some(0), Some("a"), 7, 401, "revoked", 11),
            ],
            states: vec![(5, "five".into()), (5, "five".into())],
            intrusions: vec![false],
            outcome: Outcome {
                documents: set(&["a", "b"]),
                cards: set(&["1"]),
                revoked: set(&["1"]),
                epochs: [1].into(),
                hashes: vec!["seven".into(); 2],
                ..Outcome::default()
            },
            ..History::default()
        }
    }

    #[test]
    fn each_checker_catches_its_planted_violations_and_no_other() {
        fn answer(history: &mut History, check: usize, status: u16, reason: &str) {
            history.checks[check].answer = Some((status, reason.into()));
        }
        type Plant = fn(&mut History);
        let planted: [(&str, Plant); 18] = [
            ("", |_| {}),
            ("paid means open", |history| {
                answer(history, 1, 403, "not-on-card")
            }),
            ("paid means open", |history| {
                answer(history, 1, 503, "behind")
            }),
            ("closed by default", |history| {
                answer(history, 4, 200, "open")
            }),
            ("local", |history| history.checks[1].answer = None),
            ("acknowledged means durable", |history| {
                history.outcome.cards.clear()
            }),
            ("acknowledged means durable", |history| {
                history.outcome.revoked.clear()
            }),
            ("acknowledged means durable", |history| {
                history.outcome.documents.clear()
            }),
            ("acknowledged means durable", |history| {
                history.outcome.epochs.clear()
            }),
            ("whole and forward", |history| {
                history.checks[4].held = Some(5)
            }),
            ("whole and forward", |history| {
                answer(history, 5, 200, "open")
            }),
            ("whole and forward", |history| {
                history.states[1].1 = "other".into()
            }),
            ("whole and forward", |history| {
                _ = history.outcome.documents.insert("x".into())
            }),
            ("whole and forward", |history| {
                history.outcome.hashes[1] = "other".into()
            }),
            ("honest leak", |history| answer(history, 3, 200, "open")),
            ("honest leak", |history| history.sales[0].leak = 0),
            ("secrets stay in", |history| history.intrusions.push(true)),
            ("secrets stay in", |history| {
                history.outcome.logs = "card=0oRsecret".into()
            }),
        ];
        for (number, (guarantee, plant)) in planted.into_iter().enumerate() {
            let mut history = sound();
            plant(&mut history);
            let broken: Vec<_> = GUARANTEES
                .iter()
                .filter(|(_, judge)| judge(&history).is_err())
                .map(|found| found.0)
                .collect();
            assert_eq!(broken.join(", "), guarantee, "plant {number}");
        }
    }
}
