//! The strikes that this enforcer has given.
//!
//! A card with a strike limit earns its holder a strike for each unpaid document that it asks for.
//! The authority adds up the strikes of all enforcers and closes the cards everywhere. Until it has
//! confirmed them, the enforcer applies the limit by itself, with a lockout.
//!
//! Every check can read the lockouts without a lock. Of all checks, only a denial to a card with a
//! limit takes the ledger's lock, and nothing holds that lock across I/O.

mod ledger;

use std::{
    fs, io,
    num::NonZeroU32,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

use arc_swap::ArcSwap;
use bitcard_common::{
    DocumentNumber, Pseudonym, Revision, Timestamp, card::Claims, policy::Policy,
};
use bitcard_proto::v1;
use bitcard_support::{files, lock};
use tokio::sync::Notify;

use self::ledger::{GivenStrike, Ledger, SavedLedger, still_counts};

/// How long a lockout outlasts the confirmation of its strikes, while the authority's own verdict
/// is on its way.
const HANDOVER: Duration = Duration::from_secs(10);

/// The mark of a customer who has reached a strike limit at this enforcer.
///
/// With a limit of three, it rests on the customer's last three strikes, and ends when the first of
/// those no longer counts.
#[derive(Clone, Copy)]
struct Lockout {
    /// The limit that was reached. Cards with a higher limit stay open.
    limit: NonZeroU32,
    first_strike_at: Timestamp,
    first_strike_revision: Revision,
    /// When the authority takes over. It is [`Timestamp::MAX`] until the strikes are confirmed.
    until: Timestamp,
}

impl Lockout {
    /// The lockout that one customer's strikes earn, if they reach the limit on the last of them.
    fn earned_by(strikes: &[GivenStrike]) -> Option<Self> {
        let limit = strikes.last()?.limit;
        let first = strikes.iter().nth_back(limit.get() as usize - 1)?;
        Some(Self {
            limit,
            first_strike_at: first.at,
            first_strike_revision: first.revision,
            until: Timestamp::MAX,
        })
    }

    #[inline]
    fn is_in_force(&self, policy: &Policy, customer: Pseudonym, now: Timestamp) -> bool {
        let revision = self.first_strike_revision;
        now < self.until && still_counts(policy, customer, self.first_strike_at, revision, now)
    }
}

/// The lockouts by customer. A copy shares its memory with the original.
type Lockouts = imbl::HashMap<Pseudonym, Lockout>;

/// An enforcer's strikes, the lockouts that follow from them, and the file that keeps them.
pub(crate) struct Strikes {
    ledger: Mutex<Ledger>,
    /// It is replaced only under the ledger's lock, so no update is lost.
    lockouts: ArcSwap<Lockouts>,
    /// Wakes the task that reports to the authority.
    pub(crate) strike_given: Notify,
    file: PathBuf,
}

impl Strikes {
    /// Loads the strikes from the cache folder. A file that cannot be read is given up: the readers
    /// get the benefit of the doubt.
    pub(crate) fn open(folder: &Path) -> Self {
        let file = folder.join("strikes.json");
        let saved = read_saved(&file).unwrap_or_else(|error| {
            if error.kind() != io::ErrorKind::NotFound {
                tracing::warn!(%error, ?file, "unreported strikes are lost");
            }
            SavedLedger::default()
        });
        let ledger = Ledger::from_saved(saved);

        let mut lockouts = Lockouts::new();
        for (&customer, strikes) in ledger.unconfirmed_customers() {
            if let Some(lockout) = Lockout::earned_by(strikes) {
                lockouts.insert(customer, lockout);
            }
        }

        Self {
            ledger: Mutex::new(ledger),
            lockouts: ArcSwap::from_pointee(lockouts),
            strike_given: Notify::new(),
            file,
        }
    }

    /// Whether this enforcer's own strikes close the card.
    #[inline]
    pub(crate) fn is_locked_out(&self, policy: &Policy, claims: &Claims, now: Timestamp) -> bool {
        let Some(limit) = claims.strike_limit else {
            return false;
        };
        let lockouts = self.lockouts.load();
        let Some(lockout) = lockouts.get(&claims.customer) else {
            return false;
        };
        limit <= lockout.limit && lockout.is_in_force(policy, claims.customer, now)
    }

    /// Gives the card's holder a strike for the document, if the card has a strike limit.
    pub(crate) fn give(
        &self,
        policy: &Policy,
        claims: &Claims,
        document: DocumentNumber,
        now: Timestamp,
    ) {
        let Some(limit) = claims.strike_limit else {
            return;
        };

        let mut ledger = lock(&self.ledger);
        let strike = GivenStrike {
            serial: ledger.next_serial(),
            customer: claims.customer,
            card: claims.id,
            limit,
            document: document.0,
            at: now,
            revision: policy.revision(),
        };
        let Some(strikes) = ledger.add(strike, policy) else {
            return;
        };

        if let Some(lockout) = Lockout::earned_by(strikes) {
            let lockouts = self.lockouts.load().update(claims.customer, lockout);
            self.lockouts.store(Arc::new(lockouts));
        }
        self.strike_given.notify_one();
    }

    /// Up to `limit` of the unconfirmed strikes that come after `serial`, oldest first.
    pub(crate) fn unconfirmed_after(&self, serial: u64, limit: usize) -> Vec<v1::Strike> {
        lock(&self.ledger).unconfirmed_after(serial, limit)
    }

    /// How many strikes the authority has yet to confirm.
    pub(crate) fn unconfirmed_count(&self) -> u64 {
        lock(&self.ledger).unconfirmed_count()
    }

    /// Notes that the authority has every strike up to `serial`, and starts to hand over the
    /// lockouts that rest on those alone.
    pub(crate) fn confirm(&self, serial: u64, now: Timestamp) {
        let mut ledger = lock(&self.ledger);
        ledger.confirm(serial);

        let mut lockouts = Lockouts::clone(&self.lockouts.load());
        for (customer, lockout) in lockouts.iter_mut() {
            if !ledger.has_strike_after(customer, serial) {
                lockout.until = lockout.until.min(now.plus(HANDOVER));
            }
        }
        self.lockouts.store(Arc::new(lockouts));
    }

    /// Forgets the strikes and lockouts that have lapsed or were pardoned.
    pub(crate) fn prune(&self, policy: &Policy, now: Timestamp) {
        let mut ledger = lock(&self.ledger);
        ledger.prune(policy, now);

        let mut lockouts = Lockouts::clone(&self.lockouts.load());
        lockouts.retain(|&customer, lockout| lockout.is_in_force(policy, customer, now));
        self.lockouts.store(Arc::new(lockouts));
    }

    /// Writes the file, if anything has changed. It blocks.
    pub(crate) fn save(&self) -> io::Result<()> {
        let mut ledger = lock(&self.ledger);
        if !ledger.is_unsaved {
            return Ok(());
        }
        ledger.is_unsaved = false;
        let saved = ledger.to_saved();
        drop(ledger);

        let json = serde_json::to_vec(&saved)?;
        if let Err(error) = files::write_private(&self.file, json) {
            lock(&self.ledger).is_unsaved = true;
            return Err(io::Error::other(error));
        }
        Ok(())
    }
}

fn read_saved(file: &Path) -> io::Result<SavedLedger> {
    let json = fs::read(file)?;
    Ok(serde_json::from_slice(&json)?)
}
