//! The strikes that this enforcer has given.
//!
//! The authority adds them up and closes the cards everywhere. Until it has confirmed them, the enforcer applies the
//! limit by itself. Only a denial to a card with a limit takes the lock here, and nothing holds it across I/O.

use std::{
    collections::HashMap,
    fs, io,
    num::NonZeroU32,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

use arc_swap::ArcSwap;
use bitcard_common::{
    CardId, DocumentNumber, Pseudonym, Revision, Timestamp, card::Claims, policy::Policy,
};
use bitcard_proto::v1;
use bitcard_support::{files, lock};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

/// Past this many, further strikes are not given.
const MAX_HELD: usize = 100_000;
/// How long the enforcer's own verdict outlasts the confirmation, while the authority's is on its way.
const HANDOVER: Duration = Duration::from_secs(10);

#[derive(Clone, Serialize, Deserialize)]
struct Strike {
    serial: u64,
    customer: Pseudonym,
    card: CardId,
    limit: NonZeroU32,
    document: u32,
    at: Timestamp,
    revision: Revision,
}

/// The file `strikes.json`.
#[derive(Default, Serialize, Deserialize)]
struct Saved {
    given: u64,
    confirmed: u64,
    strikes: Vec<Strike>,
}

#[derive(Default)]
struct Ledger {
    given: u64,
    confirmed: u64,
    held: usize,
    /// Each customer's, oldest first.
    strikes: HashMap<Pseudonym, Vec<Strike>>,
    unsaved: bool,
}

/// A customer who has reached a limit here. It holds while the strike that many from the last still counts.
#[derive(Clone, Copy)]
struct Out {
    limit: NonZeroU32,
    at: Timestamp,
    revision: Revision,
    until: Timestamp,
}

pub(crate) struct Strikes {
    ledger: Mutex<Ledger>,
    out: ArcSwap<imbl::HashMap<Pseudonym, Out>>,
    /// Wakes the reporter.
    pub(crate) given: Notify,
    file: PathBuf,
}

fn counts(
    policy: &Policy,
    customer: Pseudonym,
    at: Timestamp,
    revision: Revision,
    now: Timestamp,
) -> bool {
    at > now.minus(policy.strike_window())
        && policy
            .standing(customer)
            .is_none_or(|held| revision >= held.strikes_from)
}

fn out(strikes: &[Strike]) -> Option<Out> {
    let limit = strikes.last()?.limit;
    let first = &strikes[strikes.len().checked_sub(limit.get() as usize)?];
    Some(Out {
        limit,
        at: first.at,
        revision: first.revision,
        until: Timestamp::MAX,
    })
}

impl Strikes {
    /// A file that cannot be read is given up: the readers get the benefit of the doubt.
    pub(crate) fn open(folder: &Path) -> Self {
        let file = folder.join("strikes.json");
        let read = fs::read(&file).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        let Saved {
            given,
            confirmed,
            strikes,
        } = read.unwrap_or_else(|error| {
            if error.kind() != io::ErrorKind::NotFound {
                tracing::warn!(%error, ?file, "unreported strikes are lost");
            }
            Saved::default()
        });
        let mut ledger = Ledger {
            given,
            confirmed,
            held: strikes.len(),
            ..Ledger::default()
        };
        strikes.into_iter().for_each(|strike| {
            ledger
                .strikes
                .entry(strike.customer)
                .or_default()
                .push(strike)
        });
        let unconfirmed = ledger
            .strikes
            .iter()
            .filter(|(_, own)| own.iter().any(|strike| strike.serial > confirmed));
        let closed = unconfirmed
            .filter_map(|(&customer, own)| Some((customer, out(own)?)))
            .collect();
        Self {
            ledger: Mutex::new(ledger),
            out: ArcSwap::from_pointee(closed),
            given: Notify::new(),
            file,
        }
    }

    #[inline]
    pub(crate) fn closes(&self, policy: &Policy, claims: &Claims, now: Timestamp) -> bool {
        claims.strike_limit.is_some_and(|limit| {
            self.out.load().get(&claims.customer).is_some_and(|out| {
                limit <= out.limit
                    && now < out.until
                    && counts(policy, claims.customer, out.at, out.revision, now)
            })
        })
    }

    pub(crate) fn give(
        &self,
        policy: &Policy,
        claims: &Claims,
        document: DocumentNumber,
        now: Timestamp,
    ) {
        let (Some(limit), customer) = (claims.strike_limit, claims.customer) else {
            return;
        };
        let ledger = &mut *lock(&self.ledger);
        if ledger.held >= MAX_HELD {
            return;
        }
        let own = ledger.strikes.entry(customer).or_default();
        ledger.held -= own
            .extract_if(.., |strike| {
                !counts(policy, customer, strike.at, strike.revision, now)
            })
            .count();
        if own.iter().any(|strike| strike.document == document.0) {
            return;
        }
        (ledger.given, ledger.held, ledger.unsaved) =
            (ledger.given.saturating_add(1), ledger.held + 1, true);
        let (serial, revision) = (ledger.given, policy.revision());
        own.push(Strike {
            serial,
            customer,
            card: claims.id,
            limit,
            document: document.0,
            at: now,
            revision,
        });
        if let Some(out) = out(own) {
            self.out
                .store(Arc::new(self.out.load().update(customer, out)));
        }
        self.given.notify_one();
    }

    /// The unconfirmed strikes after a serial, oldest first.
    pub(crate) fn after(&self, serial: u64, most: usize) -> Vec<v1::Strike> {
        let ledger = lock(&self.ledger);
        let serial = serial.max(ledger.confirmed);
        if serial >= ledger.given {
            return Vec::new();
        }
        let mut due: Vec<_> = ledger
            .strikes
            .values()
            .flatten()
            .filter(|strike| strike.serial > serial)
            .collect();
        due.sort_by_key(|strike| strike.serial);
        let message = |strike: &Strike| v1::Strike {
            serial: strike.serial,
            card_id: strike.card.0.to_vec().into(),
            document: strike.document,
            at: strike.at.0,
            revision: Some(strike.revision.into()),
        };
        due.into_iter().take(most).map(message).collect()
    }

    pub(crate) fn confirm(&self, serial: u64, now: Timestamp) {
        let mut ledger = lock(&self.ledger);
        (ledger.confirmed, ledger.unsaved) = (serial.max(ledger.confirmed).min(ledger.given), true);
        let mut closed = imbl::HashMap::clone(&self.out.load());
        for (customer, out) in closed.iter_mut() {
            if ledger
                .strikes
                .get(customer)
                .and_then(|own| own.last())
                .is_none_or(|last| last.serial <= serial)
            {
                out.until = out.until.min(now.plus(HANDOVER));
            }
        }
        self.out.store(Arc::new(closed));
    }

    pub(crate) fn unconfirmed(&self) -> u64 {
        let ledger = lock(&self.ledger);
        ledger.given.saturating_sub(ledger.confirmed)
    }

    /// Forgets what has lapsed or was pardoned.
    pub(crate) fn tidy(&self, policy: &Policy, now: Timestamp) {
        let ledger = &mut *lock(&self.ledger);
        ledger.strikes.retain(|&customer, own| {
            own.retain(|strike| counts(policy, customer, strike.at, strike.revision, now));
            !own.is_empty()
        });
        let held = ledger.strikes.values().map(Vec::len).sum();
        ledger.unsaved |= std::mem::replace(&mut ledger.held, held) != held;
        let mut closed = imbl::HashMap::clone(&self.out.load());
        closed.retain(|&customer, out| {
            now < out.until && counts(policy, customer, out.at, out.revision, now)
        });
        self.out.store(Arc::new(closed));
    }

    /// Writes the file, if anything has changed. It blocks.
    pub(crate) fn save(&self) -> io::Result<()> {
        let mut ledger = lock(&self.ledger);
        if !std::mem::take(&mut ledger.unsaved) {
            return Ok(());
        }
        let strikes = ledger.strikes.values().flatten().cloned().collect();
        let saved = Saved {
            given: ledger.given,
            confirmed: ledger.confirmed,
            strikes,
        };
        drop(ledger);
        let written = files::write_private(&self.file, serde_json::to_vec(&saved)?);
        written
            .map_err(io::Error::other)
            .inspect_err(|_| lock(&self.ledger).unsaved = true)
    }
}
