//! One checker for each guarantee in `docs/architecture.md`.

#[cfg(test)]
mod tests;

use std::{
    collections::{HashMap, HashSet},
    fmt::Debug,
};

use super::history::{CheckAttempt, History, RevocationAttempt, Sale};

/// A checker's finding. The error describes how the guarantee was broken.
type Finding = Result<(), String>;

/// A guarantee's name, and the function that holds a history to it.
pub(super) struct Guarantee {
    pub(super) name: &'static str,
    pub(super) check: fn(&History) -> Finding,
}

pub(super) const GUARANTEES: [Guarantee; 7] = [
    Guarantee {
        name: "paid means open",
        check: paid_means_open,
    },
    Guarantee {
        name: "closed by default",
        check: closed_by_default,
    },
    Guarantee {
        name: "local",
        check: local,
    },
    Guarantee {
        name: "acknowledged means durable",
        check: acknowledged_means_durable,
    },
    Guarantee {
        name: "whole and forward",
        check: whole_and_forward,
    },
    Guarantee {
        name: "honest leak",
        check: honest_leak,
    },
    Guarantee {
        name: "secrets stay in",
        check: secrets_stay_in,
    },
];

/// Fails if there is any violation, showing the first and counting the rest.
fn expect_none<T: Debug>(what: &str, violations: impl IntoIterator<Item = T>) -> Finding {
    let mut violations = violations.into_iter();
    match violations.next() {
        None => Ok(()),
        Some(first) => Err(format!(
            "{what}: {first:?}, and {} more",
            violations.count()
        )),
    }
}

/// The first attempt to revoke each sale, by the sale's index.
fn first_revocations(history: &History) -> HashMap<usize, &RevocationAttempt> {
    let mut first = HashMap::new();
    for revocation in &history.revocations {
        first.entry(revocation.sale).or_insert(revocation);
    }
    first
}

/// A check whose answer must follow from the card's sale alone.
struct BindingCheck<'a> {
    check: &'a CheckAttempt,
    sale: &'a Sale,
    document: &'a String,
}

/// The answered checks of known documents, with real cards that no one had yet tried to revoke.
///
/// An enforcer that said that it was behind is excused, unless it had already shown the position
/// that the card needs.
fn binding_checks(history: &History) -> Vec<BindingCheck<'_>> {
    let revocations = first_revocations(history);
    let mut binding = Vec::new();
    for check in &history.checks {
        let Some(index) = check.sale else { continue };
        let Some(document) = &check.document else {
            continue;
        };
        let sale = &history.sales[index];

        let maybe_revoked = revocations
            .get(&index)
            .is_some_and(|revocation| revocation.asked_at <= check.ended_at);
        let excused = check.has_reason("behind") && !check.had_reached(sale.needs);
        if check.answer.is_some() && !maybe_revoked && !excused {
            binding.push(BindingCheck {
                check,
                sale,
                document,
            });
        }
    }
    binding
}

fn paid_means_open(history: &History) -> Finding {
    let mut denied = Vec::new();
    for BindingCheck {
        check,
        sale,
        document,
    } in binding_checks(history)
    {
        if sale.paid.contains(document) && !check.has_reason("open") {
            denied.push(check);
        }
    }
    expect_none("a paid document was denied", denied)
}

fn closed_by_default(history: &History) -> Finding {
    let mut not_denied = Vec::new();
    for check in &history.checks {
        let Some(answer) = &check.answer else {
            continue;
        };
        let must_be_denied = check.sale.is_none() || check.document.is_none();
        let denied_with_reason = answer.status >= 400 && !answer.reason.is_empty();
        if must_be_denied && !denied_with_reason {
            not_denied.push(check);
        }
    }
    expect_none(
        "a forged card or an unknown path was not denied with a reason",
        not_denied,
    )
}

fn local(history: &History) -> Finding {
    let unanswered = history
        .checks
        .iter()
        .filter(|check| !check.disturbed && check.answer.is_none());
    expect_none("a running enforcer did not answer", unanswered)
}

fn acknowledged_means_durable(history: &History) -> Finding {
    let kept = &history.final_state;

    let card_ids = history.sales.iter().map(|sale| &sale.card_id);
    let lost = card_ids.filter(|id| !kept.cards.contains(*id));
    expect_none("a card is lost", lost)?;
    no_id_is_given_twice(history)?;

    let lost = history.epochs.iter().filter(|id| !kept.epochs.contains(id));
    expect_none("an epoch is lost", lost)?;

    let lost = history
        .acknowledged_imports()
        .flat_map(|import| &import.documents)
        .filter(|id| !kept.documents.contains(*id));
    expect_none("a document is lost", lost)?;

    let lost = history
        .confirmed_revocations()
        .map(|revocation| &history.sales[revocation.sale].card_id)
        .filter(|id| !kept.revoked.contains(*id));
    expect_none("a revocation is lost", lost)
}

fn no_id_is_given_twice(history: &History) -> Finding {
    let mut seen = HashSet::new();
    let mut repeated = Vec::new();
    for sale in &history.sales {
        let is_new = seen.insert(&sale.card_id);
        if !is_new {
            repeated.push(&sale.card_id);
        }
    }
    expect_none("an id was given twice", repeated)
}

fn whole_and_forward(history: &History) -> Finding {
    no_enforcer_goes_back(history)?;
    no_revocation_is_undone(history)?;
    each_revision_has_one_state(history)?;
    each_import_is_whole(history)?;

    let neighbours = history.final_state.hashes.windows(2);
    expect_none(
        "the state hashes differ",
        neighbours.filter(|pair| pair[0] != pair[1]),
    )
}

fn no_enforcer_goes_back(history: &History) -> Finding {
    let mut last_positions = HashMap::new();
    let mut went_back = Vec::new();
    for check in &history.checks {
        let Some(position) = check.position else {
            continue;
        };
        let previous = last_positions.insert(check.enforcer, position);
        if previous.is_some_and(|previous| previous > position) {
            went_back.push(check);
        }
    }
    expect_none("an enforcer went back", went_back)
}

/// An enforcer must never again open a card once it has called the card revoked, or has shown the
/// position of its revocation.
fn no_revocation_is_undone(history: &History) -> Finding {
    let revocations = first_revocations(history);
    let mut closed = HashSet::new();
    let mut undone = Vec::new();
    for check in &history.checks {
        let card_at_enforcer = (check.sale, check.enforcer);
        let revoked_at = check
            .sale
            .and_then(|sale| revocations.get(&sale)?.confirmed);
        let holds_revocation = revoked_at.is_some_and(|position| check.had_reached(position));

        if check.has_reason("revoked") || holds_revocation {
            closed.insert(card_at_enforcer);
        }
        if check.has_reason("open") && closed.contains(&card_at_enforcer) {
            undone.push(check);
        }
    }
    expect_none("a revocation was undone", undone)
}

fn each_revision_has_one_state(history: &History) -> Finding {
    let mut first_hashes = HashMap::new();
    let mut conflicting = Vec::new();
    for state in &history.states {
        let first_hash = *first_hashes.entry(state.position).or_insert(&state.hash);
        if *first_hash != state.hash {
            conflicting.push(state);
        }
    }
    expect_none("one revision had two states", conflicting)
}

fn each_import_is_whole(history: &History) -> Finding {
    let is_kept = |id: &String| history.final_state.documents.contains(id);
    let partial = history.imports.iter().filter(|import| {
        import.documents.iter().any(is_kept) && !import.documents.iter().all(is_kept)
    });
    expect_none("an import was made in part", partial)
}

fn honest_leak(history: &History) -> Finding {
    let mut miscounted = Vec::new();
    for sale in &history.sales {
        if let Some(leaked) = &sale.leaked
            && leaked.len() != sale.leak_count
        {
            miscounted.push(&sale.card_id);
        }
    }
    expect_none("a receipt's leak is not what was explained", miscounted)?;

    let mut misreported = Vec::new();
    for BindingCheck {
        check,
        sale,
        document,
    } in binding_checks(history)
    {
        let Some(leaked) = &sale.leaked else { continue };
        if !sale.paid.contains(document) && leaked.contains(document) != check.has_reason("open") {
            misreported.push(check);
        }
    }
    expect_none(
        "the leak that was reported is not what was granted",
        misreported,
    )
}

fn secrets_stay_in(history: &History) -> Finding {
    let served = history.intrusions_served;
    if served > 0 {
        return Err(format!("calls without a credential were served: {served}"));
    }

    let cards = history.sales.iter().map(|sale| &sale.card);
    let secrets: HashSet<_> = cards
        .chain(&history.final_state.tokens)
        .map(String::as_str)
        .collect();
    // A card or a token is one run of these characters.
    let is_base64url = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    let words = history.final_state.logs.split(|c| !is_base64url(c));
    expect_none(
        "a log holds a card or a token",
        words.filter(|word| secrets.contains(word)),
    )
}
