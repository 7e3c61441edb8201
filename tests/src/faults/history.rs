//! What the workload asked and what it was told.
//!
//! Times are ticks of one counter that all actors share. A position is a revision's place in the
//! authority's log.

use std::{collections::BTreeSet, fmt};

/// A card whose issue the authority acknowledged.
#[derive(Clone, Default)]
pub(super) struct Sale {
    pub(super) card_id: String,
    pub(super) customer: String,
    pub(super) card: String,
    /// The ids of the documents in the order.
    pub(super) paid: Vec<String>,
    /// The position that an enforcer must hold to be in step for the card.
    pub(super) needs: u64,
    /// How many documents leak, according to the receipt.
    pub(super) leak_count: usize,
    /// Which documents leak, according to `Explain`, if that call was answered.
    pub(super) leaked: Option<Vec<String>>,
}

/// An attempt to add documents to the catalogue.
#[derive(Clone, Debug)]
pub(super) struct ImportAttempt {
    pub(super) documents: Vec<String>,
    /// An import that was not acknowledged may or may not have been made.
    pub(super) acknowledged: bool,
}

/// An attempt to revoke a card.
#[derive(Clone)]
pub(super) struct RevocationAttempt {
    /// The card's index in [`History::sales`].
    pub(super) sale: usize,
    pub(super) asked_at: u64,
    /// The position that the authority confirmed. Without one, it may or may not have been made.
    pub(super) confirmed: Option<u64>,
}

/// What an enforcer answered to a check.
#[derive(Clone, Debug)]
pub(super) struct CheckAnswer {
    pub(super) status: u16,
    pub(super) reason: String,
}

/// One check that a reader made at an enforcer.
#[derive(Clone, Debug)]
pub(super) struct CheckAttempt {
    pub(super) enforcer: usize,
    /// The card's index in [`History::sales`], or `None` for a forged card.
    pub(super) sale: Option<usize>,
    /// The document's id, or `None` for a path that no document is at.
    pub(super) document: Option<String>,
    /// The position that the enforcer showed just before, if it showed one.
    pub(super) position: Option<u64>,
    pub(super) answer: Option<CheckAnswer>,
    pub(super) ended_at: u64,
    /// Whether the enforcer itself was stopped or paused meanwhile.
    pub(super) disturbed: bool,
}

impl CheckAttempt {
    /// Whether the enforcer answered, and gave this reason.
    pub(super) fn has_reason(&self, reason: &str) -> bool {
        self.answer
            .as_ref()
            .is_some_and(|answer| answer.reason == reason)
    }

    /// Whether the enforcer had shown this position, or a later one, before the check.
    pub(super) fn had_reached(&self, position: u64) -> bool {
        self.position.is_some_and(|shown| shown >= position)
    }
}

/// A position that a member or an enforcer showed, and its state hash there.
#[derive(Clone, Debug)]
pub(super) struct ObservedState {
    pub(super) position: u64,
    pub(super) hash: String,
}

/// How things stand once every fault is mended and every process has caught up.
#[derive(Clone, Default)]
pub(super) struct FinalState {
    pub(super) documents: BTreeSet<String>,
    /// The ids of the cards that the customers of all sales have.
    pub(super) cards: BTreeSet<String>,
    /// The ids of those cards that are revoked.
    pub(super) revoked: BTreeSet<String>,
    pub(super) epochs: BTreeSet<u64>,
    /// The state hash of each member and each enforcer.
    pub(super) hashes: Vec<String>,
    /// The logs of all processes, one after another.
    pub(super) logs: String,
    /// The tokens of the admin and of each enforcer.
    pub(super) tokens: Vec<String>,
}

/// Everything that the checkers judge.
#[derive(Clone, Default)]
pub(super) struct History {
    /// A description of each fault, for the report of a failure.
    pub(super) faults: Vec<String>,
    pub(super) sales: Vec<Sale>,
    /// The ids of the epochs whose planning the authority acknowledged.
    pub(super) epochs: Vec<u64>,
    pub(super) imports: Vec<ImportAttempt>,
    pub(super) revocations: Vec<RevocationAttempt>,
    /// The checks of any one enforcer stand in the order in which they were made.
    pub(super) checks: Vec<CheckAttempt>,
    pub(super) states: Vec<ObservedState>,
    /// How many calls without a good credential were served.
    pub(super) intrusions_served: usize,
    pub(super) final_state: FinalState,
}

impl History {
    pub(super) fn confirmed_revocations(&self) -> impl Iterator<Item = &RevocationAttempt> {
        self.revocations
            .iter()
            .filter(|revocation| revocation.confirmed.is_some())
    }

    pub(super) fn acknowledged_imports(&self) -> impl Iterator<Item = &ImportAttempt> {
        self.imports.iter().filter(|import| import.acknowledged)
    }
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} faults; {} cards, {} revocations, {} imports, {} epochs, {} checks",
            self.faults.len(),
            self.sales.len(),
            self.confirmed_revocations().count(),
            self.acknowledged_imports().count(),
            self.epochs.len(),
            self.checks.len(),
        )
    }
}
