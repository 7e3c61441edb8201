//! Fetches the successors of cards from the authority, beside the check path.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use arc_swap::ArcSwapOption;
use bitcard_common::{Reason, Revision, Timestamp, card};
use bitcard_proto::v1::{RenewRequest, card_service_client::CardServiceClient};
use bitcard_support::client::Connection;
use futures_util::StreamExt;
use tokio::sync::{
    Semaphore, mpsc,
    oneshot::{self, error::TryRecvError},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Code;

use crate::enforcer::Shared;

const QUEUE: usize = 1024;
const AT_ONCE: usize = 16;
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(5);

/// Why there is no successor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unrenewed {
    /// The card is revoked or unknown, its subscription has ended, or a new one would be no better.
    Refused,
    Unavailable,
}

type Outcome = Result<Arc<str>, Unrenewed>;
pub(crate) type Jobs = mpsc::Receiver<(String, oneshot::Sender<Outcome>)>;

pub(crate) struct Renewals {
    queue: mpsc::Sender<(String, oneshot::Sender<Outcome>)>,
    pub(crate) connection: ArcSwapOption<Connection>,
    /// Anyone can make up a card whose key is gone, so those get only a few of the places.
    pub(crate) unverified: Arc<Semaphore>,
    /// Renewed, refused and unavailable.
    outcomes: [AtomicU64; 3],
}

impl Renewals {
    pub(crate) fn new() -> (Self, Jobs) {
        let (queue, jobs) = mpsc::channel(QUEUE);
        (
            Self {
                queue,
                unverified: Semaphore::new(AT_ONCE / 4).into(),
                connection: ArcSwapOption::empty(),
                outcomes: Default::default(),
            },
            jobs,
        )
    }

    /// When the queue is full, the receiver is closed at once.
    pub(crate) fn ask(&self, card: &[u8]) -> oneshot::Receiver<Outcome> {
        let (answer, answered) = oneshot::channel();
        _ = self
            .queue
            .try_send((String::from_utf8_lossy(card).into(), answer));
        answered
    }

    pub(crate) fn outcomes(&self) -> impl Iterator<Item = (&'static str, u64)> {
        ["renewed", "refused", "unavailable"]
            .into_iter()
            .zip(self.outcomes.iter().map(|count| count.load(Relaxed)))
    }
}

pub(crate) async fn serve(shared: Arc<Shared>, jobs: Jobs) {
    let shared = &shared;
    let work =
        ReceiverStream::new(jobs).for_each_concurrent(AT_ONCE, |(card, answer)| async move {
            let outcome = tokio::time::timeout(TIME_LIMIT, fetch(shared, card))
                .await
                .unwrap_or(Err(Unrenewed::Unavailable));
            shared.renewals.outcomes[outcome.as_ref().map_or_else(|&why| 1 + why as usize, |_| 0)]
                .fetch_add(1, Relaxed);
            _ = answer.send(outcome);
        });
    work.await;
}

async fn fetch(shared: &Shared, card: String) -> Outcome {
    let connection = shared
        .renewals
        .connection
        .load_full()
        .ok_or(Unrenewed::Unavailable)?;
    let mut client = CardServiceClient::new(Connection::clone(&connection));
    let receipt = match client.renew(RenewRequest { card: card.clone() }).await {
        Ok(answer) => answer.into_inner().receipt.unwrap_or_default(),
        Err(status)
            if matches!(
                status.code(),
                Code::FailedPrecondition | Code::NotFound | Code::InvalidArgument
            ) =>
        {
            return Err(Unrenewed::Refused);
        }
        Err(_) => return Err(Unrenewed::Unavailable),
    };
    if receipt.card == card || receipt.card.len() > shared.rules.max_card_length {
        return Err(Unrenewed::Refused);
    }
    // A reader must not trade a card that works here for one that this enforcer is still behind.
    loop {
        let policy = shared.policy.load_full().ok_or(Unrenewed::Unavailable)?;
        match card::verify(receipt.card.as_bytes(), &policy) {
            Ok(successor) if successor.claims().needs <= policy.revision() => {
                return Ok(receipt.card.into());
            }
            Ok(_) | Err(Reason::Behind) => tokio::time::sleep(Duration::from_millis(20)).await,
            Err(_) => return Err(Unrenewed::Unavailable),
        }
    }
}

/// Where one checker stands with one card's successor.
#[derive(Default)]
pub(crate) struct Renewal(Option<Box<Asked>>);

struct Asked {
    answer: Option<oneshot::Receiver<Outcome>>,
    successor: Option<Arc<str>>,
    at: Timestamp,
    again_at: Timestamp,
    urgent: Option<Revision>,
}

impl Renewal {
    /// The successor once it is here. `urgent` is the policy's revision when the card is superseded or recalled:
    /// a later one can outdate the successor too, so it is asked for again.
    pub(crate) fn successor(
        &mut self,
        renewals: &Renewals,
        card: &[u8],
        urgent: Option<Revision>,
        now: Timestamp,
    ) -> Option<Arc<str>> {
        let over =
            |asked: &Asked| now >= asked.again_at || asked.urgent != urgent && now > asked.at;
        let asked = match self.0.take() {
            Some(asked) if asked.answer.is_some() || !over(&asked) => asked,
            _ => Box::new(Asked {
                answer: Some(renewals.ask(card)),
                successor: None,
                at: now,
                again_at: now,
                urgent,
            }),
        };
        let asked = self.0.insert(asked);
        let outcome = match asked.answer.as_mut().map(oneshot::Receiver::try_recv) {
            None | Some(Err(TryRecvError::Empty)) => return asked.successor.clone(),
            Some(answer) => answer.unwrap_or(Err(Unrenewed::Unavailable)),
        };
        let rest = match outcome {
            Ok(_) => 300,
            Err(Unrenewed::Refused) => 60,
            Err(Unrenewed::Unavailable) => 2,
        };
        (asked.answer, asked.successor, asked.again_at) =
            (None, outcome.ok(), now.plus(Duration::from_secs(rest)));
        asked.successor.clone()
    }
}
