//! Asks for the successors of cards without making a check wait.
//!
//! A check puts the card in a queue and goes on. The follower takes it from there to the authority.
//! A later check of the same card finds the answer, and hands the successor to the reader.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use arc_swap::ArcSwapOption;
use bitcard_common::{Revision, Timestamp};
use bitcard_support::client::Connection;
use tokio::sync::{
    Semaphore, mpsc,
    oneshot::{self, error::TryRecvError},
};

/// The most renewals that wait for their turn.
const QUEUE_LENGTH: usize = 1024;
/// The most renewals that are under way at once.
pub(crate) const MAX_CONCURRENT: usize = 16;
/// How long one renewal may take.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(5);

/// Why a card has no successor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NotRenewed {
    /// The card is revoked or unknown, its subscription has ended, or a new one would be no better.
    Refused,
    /// No usable answer came in time. A later attempt may succeed.
    Unavailable,
}

/// The text of a card's successor, or why there is none.
pub(crate) type RenewalResult = Result<Arc<str>, NotRenewed>;

/// A card to renew, and where to send the result.
pub(crate) struct RenewalJob {
    pub(crate) card: String,
    pub(crate) reply: oneshot::Sender<RenewalResult>,
}

/// The queue of cards to renew, which all of an enforcer's threads share.
pub(crate) struct Renewals {
    queue: mpsc::Sender<RenewalJob>,
    /// The connection to the authority, while the stream on it is open.
    pub(crate) connection: ArcSwapOption<Connection>,
    /// Anyone can make up a card whose key is gone, so only a few such cards are renewed at once.
    pub(crate) unverified_permits: Arc<Semaphore>,
    renewed: AtomicU64,
    refused: AtomicU64,
    unavailable: AtomicU64,
}

impl Renewals {
    /// An empty queue, and its receiving end.
    pub(crate) fn new() -> (Self, mpsc::Receiver<RenewalJob>) {
        let (queue, jobs) = mpsc::channel(QUEUE_LENGTH);
        let renewals = Self {
            queue,
            connection: ArcSwapOption::empty(),
            unverified_permits: Arc::new(Semaphore::new(MAX_CONCURRENT / 4)),
            renewed: AtomicU64::new(0),
            refused: AtomicU64::new(0),
            unavailable: AtomicU64::new(0),
        };
        (renewals, jobs)
    }

    /// Queues a card. When the queue is full, the receiver that this returns is closed at once.
    pub(crate) fn request(&self, card: &[u8]) -> oneshot::Receiver<RenewalResult> {
        let (reply, receiver) = oneshot::channel();
        let card = String::from_utf8_lossy(card).into_owned();
        _ = self.queue.try_send(RenewalJob { card, reply });
        receiver
    }

    /// Counts a finished renewal.
    pub(crate) fn count(&self, result: &RenewalResult) {
        let counter = match result {
            Ok(_) => &self.renewed,
            Err(NotRenewed::Refused) => &self.refused,
            Err(NotRenewed::Unavailable) => &self.unavailable,
        };
        counter.fetch_add(1, Relaxed);
    }

    /// The label of each outcome in the metrics, with its count.
    pub(crate) fn totals(&self) -> [(&'static str, u64); 3] {
        [
            ("renewed", self.renewed.load(Relaxed)),
            ("refused", self.refused.load(Relaxed)),
            ("unavailable", self.unavailable.load(Relaxed)),
        ]
    }
}

/// How far one checker has got with renewing one card. Most cached cards are not due, so the
/// attempt is boxed to keep their entries small.
#[derive(Default)]
pub(crate) struct CardRenewal(Option<Box<RenewalAttempt>>);

impl CardRenewal {
    /// The card's successor, once it has arrived. Asks for it if that is due, and never waits.
    ///
    /// `outdated_under` is the policy's revision when the card is superseded or recalled. A later
    /// revision can outdate the successor too, so it is then asked for again.
    pub(crate) fn successor(
        &mut self,
        renewals: &Renewals,
        card: &[u8],
        outdated_under: Option<Revision>,
        now: Timestamp,
    ) -> Option<Arc<str>> {
        let attempt = match self.0.take() {
            Some(attempt) if !attempt.is_spent(outdated_under, now) => attempt,
            _ => Box::new(RenewalAttempt {
                reply: Some(renewals.request(card)),
                successor: None,
                started_at: now,
                retry_at: now,
                outdated_under,
            }),
        };
        let attempt = self.0.insert(attempt);

        attempt.collect_reply(now);
        attempt.successor.clone()
    }
}

/// One request for a card's successor, and its result.
struct RenewalAttempt {
    /// Where the result will arrive. It is `None` once it has.
    reply: Option<oneshot::Receiver<RenewalResult>>,
    successor: Option<Arc<str>>,
    started_at: Timestamp,
    /// When the result is too old to use.
    retry_at: Timestamp,
    /// What [`CardRenewal::successor`] was given when the attempt started.
    outdated_under: Option<Revision>,
}

impl RenewalAttempt {
    /// Whether it is time for a new attempt. Changes of policy cause at most one a second.
    fn is_spent(&self, outdated_under: Option<Revision>, now: Timestamp) -> bool {
        if self.reply.is_some() {
            return false;
        }
        now >= self.retry_at || (self.outdated_under != outdated_under && now > self.started_at)
    }

    /// Takes the result, if it has arrived.
    fn collect_reply(&mut self, now: Timestamp) {
        let Some(reply) = &mut self.reply else {
            return;
        };
        let result = match reply.try_recv() {
            Ok(result) => result,
            Err(TryRecvError::Closed) => Err(NotRenewed::Unavailable),
            Err(TryRecvError::Empty) => return,
        };

        let pause = match result {
            Ok(_) => Duration::from_secs(300),
            Err(NotRenewed::Refused) => Duration::from_secs(60),
            Err(NotRenewed::Unavailable) => Duration::from_secs(2),
        };
        self.reply = None;
        self.successor = result.ok();
        self.retry_at = now.plus(pause);
    }
}
