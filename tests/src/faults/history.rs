//! What the workload asked and what it heard. Times are ticks of one counter.

use std::{collections::BTreeSet, fmt};

#[derive(Clone, Default)]
pub(super) struct Sale {
    pub(super) id: String,
    pub(super) customer: String,
    pub(super) card: String,
    pub(super) paid: Vec<String>,
    /// The position that an enforcer must hold.
    pub(super) needs: u64,
    /// The receipt's count, and the list that `Explain` gave, if it answered.
    pub(super) leak: usize,
    pub(super) leaked: Option<Vec<String>>,
}

#[derive(Clone)]
pub(super) struct Revocation {
    pub(super) sale: usize,
    pub(super) asked_at: u64,
    /// Its position. Without one, it may or may not have been made.
    pub(super) confirmed: Option<u64>,
}

#[derive(Clone, Debug)]
pub(super) struct Check {
    pub(super) enforcer: usize,
    /// `None` for a forged card.
    pub(super) sale: Option<usize>,
    /// `None` for a path that no document is at.
    pub(super) document: Option<String>,
    /// The position that the enforcer showed just before.
    pub(super) held: Option<u64>,
    /// The status and the reason.
    pub(super) answer: Option<(u16, String)>,
    pub(super) ended_at: u64,
    /// The enforcer itself was killed or paused meanwhile.
    pub(super) disturbed: bool,
}

impl Check {
    pub(super) fn reason(&self) -> Option<&str> {
        self.answer.as_ref().map(|answer| answer.1.as_str())
    }
}

/// How things stand once every fault is mended.
#[derive(Clone, Default)]
pub(super) struct Outcome {
    pub(super) documents: BTreeSet<String>,
    pub(super) cards: BTreeSet<String>,
    pub(super) revoked: BTreeSet<String>,
    pub(super) epochs: BTreeSet<u64>,
    /// Of each member and each enforcer.
    pub(super) hashes: Vec<String>,
    pub(super) logs: String,
    pub(super) tokens: Vec<String>,
}

#[derive(Clone, Default)]
pub(super) struct History {
    pub(super) faults: Vec<String>,
    /// Only what was acknowledged.
    pub(super) sales: Vec<Sale>,
    pub(super) epochs: Vec<u64>,
    /// The documents of each import, and whether it was acknowledged.
    pub(super) imports: Vec<(Vec<String>, bool)>,
    pub(super) revocations: Vec<Revocation>,
    /// Those of one enforcer stand in the order in which they were made.
    pub(super) checks: Vec<Check>,
    /// Each position that a member or an enforcer showed, with its state hash.
    pub(super) states: Vec<(u64, String)>,
    /// For each call without a good credential, whether it was served.
    pub(super) intrusions: Vec<bool>,
    pub(super) outcome: Outcome,
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let revoked = self
            .revocations
            .iter()
            .filter(|revocation| revocation.confirmed.is_some())
            .count();
        let imported = self.imports.iter().filter(|import| import.1).count();
        let (faults, cards, epochs, checks) = (
            self.faults.len(),
            self.sales.len(),
            self.epochs.len(),
            self.checks.len(),
        );
        write!(
            f,
            "{faults} faults; {cards} cards, {revoked} revocations, {imported} imports, {epochs} epochs, {checks} checks"
        )
    }
}
