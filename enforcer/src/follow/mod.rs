//! Follows the authority: connects, takes what arrives, keeps it on disk, and only then publishes and acknowledges.
//!
//! This runs on a thread of its own, where it may block. Reports and renewals run on one more.

mod cache;
mod journal;
pub(crate) mod replica;
mod report;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use bitcard_common::{card, policy::Policy};
use bitcard_proto::{
    SILENCE_LIMIT,
    v1::{self, HeaderKind, stream_service_client::StreamServiceClient, subscribe_response::Piece},
};
use bitcard_support::{Backoff, client::Context, now};
use ed25519_dalek::VerifyingKey;
use futures_util::FutureExt;
pub(crate) use report::MAX_REPORTED;
use tokio::{
    runtime::Runtime,
    sync::{Mutex, mpsc, watch},
    task::JoinSet,
    time::{Instant, timeout, timeout_at},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use self::{
    cache::Cache,
    replica::{Refusal, Step},
};
use crate::{
    Error, Settings,
    enforcer::{Queues, Shared},
    renewal,
};

/// Changes that arrive together share a sync, for at most this long.
const BATCH: Duration = Duration::from_millis(20);
const SAVE_INTERVAL: Duration = Duration::from_millis(200);

pub(crate) struct Follower {
    shared: Arc<Shared>,
    cache: Cache,
    settings: Settings,
    context: Context,
    refusal: Option<v1::Refusal>,
    refusals: u64,
    standing: watch::Sender<v1::SubscribeRequest>,
    runtime: Option<Runtime>,
}

impl Follower {
    pub(crate) fn new(
        shared: Arc<Shared>,
        folder: &Path,
        root: VerifyingKey,
        settings: Settings,
        context: Context,
    ) -> Result<Self, Error> {
        let (cache, standing) = (Cache::open(folder, root, now())?, watch::Sender::default());
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = Some(
            builder
                .worker_threads(1)
                .thread_name("link")
                .enable_all()
                .build()?,
        );
        let follower = Self {
            shared,
            cache,
            settings,
            context,
            refusal: None,
            refusals: 0,
            standing,
            runtime,
        };
        follower.publish();
        Ok(follower)
    }

    pub(crate) fn run(mut self, queues: Queues, stop: impl Future<Output = ()>) {
        let Some(runtime) = self.runtime.take() else {
            return;
        };
        runtime.spawn(renewal::serve(self.shared.clone(), queues.renewals));
        runtime.spawn(keep_strikes(self.shared.clone()));
        runtime.block_on(async {
            tokio::select! {
                () = self.follow(Arc::new(Mutex::new(queues.denials))) => {}
                () = stop => {}
            }
        });
        runtime.shutdown_timeout(Duration::from_secs(1));
        if let Err(error) = self.shared.strikes.save() {
            tracing::error!(%error, "unreported strikes are lost");
        }
    }

    async fn follow(&mut self, denials: Arc<Mutex<mpsc::Receiver<v1::Denial>>>) {
        let (mut backoff, mut said) = (
            Backoff::new(Duration::from_millis(100), Duration::from_secs(4)),
            String::new(),
        );
        for attempt in 0.. {
            let began = Instant::now();
            let Err(status) = self.stream(attempt, denials.clone()).await;
            self.cache.interrupt();
            self.settle();
            self.shared.renewals.connection.store(None);
            let was_connected = self.shared.link.connected.swap(false, Relaxed);
            if was_connected || said != status.message() {
                said = status.message().into();
                tracing::warn!(cause = ?said, "no stream from the authority; checks go on, and it is tried again");
            }
            if was_connected && began.elapsed() > Duration::from_secs(1) {
                backoff.reset();
            }
            tokio::time::sleep(backoff.pause()).await;
            match self
                .settings
                .with_file()
                .and_then(|settings| settings.context())
            {
                Ok(context) => self.context = context,
                Err(error) => tracing::warn!(%error, "the last good settings stay in use"),
            }
        }
    }

    async fn stream(
        &mut self,
        attempt: usize,
        denials: Arc<Mutex<mpsc::Receiver<v1::Denial>>>,
    ) -> Result<std::convert::Infallible, Status> {
        // A member that answers and then stalls must not be tried first for ever.
        let mut context = self.context.clone();
        context
            .authority
            .rotate_left(attempt % self.context.authority.len().max(1));
        let connection = context
            .connect()
            .await
            .map_err(|error| Status::unavailable(error.to_string()))?;
        let ((out, reports), mut reporter) = (mpsc::channel(1), JoinSet::new());
        reporter.spawn(report::send(
            self.shared.clone(),
            self.standing.subscribe(),
            denials,
            out,
        ));
        let mut client = StreamServiceClient::new(connection.clone());
        let opened = timeout(
            SILENCE_LIMIT,
            client.subscribe(ReceiverStream::new(reports)),
        )
        .await;
        let mut inbound = opened.map_err(|_| silent())??.into_inner();
        self.shared
            .renewals
            .connection
            .store(Some(Arc::new(connection)));
        self.shared.link.connected.store(true, Relaxed);
        tracing::info!("following the authority");
        self.receive(&mut inbound).await
    }

    async fn receive(
        &mut self,
        inbound: &mut Streaming<v1::SubscribeResponse>,
    ) -> Result<std::convert::Infallible, Status> {
        let (mut heard, mut unsettled) = (Instant::now(), None::<Instant>);
        loop {
            let at_hand = unsettled
                .filter(|since| since.elapsed() < BATCH)
                .and_then(|_| inbound.message().now_or_never());
            let message = match at_hand {
                Some(message) => message,
                None => {
                    unsettled.take().into_iter().for_each(|_| self.settle());
                    timeout_at(heard + SILENCE_LIMIT, inbound.message())
                        .await
                        .map_err(|_| silent())?
                }
            };
            let piece = match message?
                .ok_or_else(|| Status::unavailable("the authority ended the stream"))?
                .piece
            {
                Some(Piece::StrikesConfirmed(serial)) => {
                    self.shared.strikes.confirm(serial, now());
                    continue;
                }
                Some(piece) => piece,
                None => continue,
            };
            match self.cache.take(&piece, now()) {
                // A member that is behind this enforcer shows no sign of life, so another is tried.
                Ok(Step::Ignored) if self.refusal.is_none() => continue,
                Ok(Step::Piece {
                    last: true, kind, ..
                }) => {
                    self.shared
                        .link
                        .snapshots
                        .fetch_add(u64::from(kind == HeaderKind::Snapshot), Relaxed);
                    self.refusal = None;
                    unsettled.get_or_insert_with(Instant::now);
                }
                Ok(Step::Heartbeat { current }) if unsettled.is_none() => {
                    self.refusal.take_if(|_| current);
                    self.cache.forget(now());
                    self.publish();
                }
                Ok(_) => {}
                Err(refusal) => {
                    self.refuse(&refusal);
                    unsettled.get_or_insert_with(Instant::now);
                }
            }
            heard = Instant::now();
        }
    }

    /// The changes that were on their way behind a refused one cannot follow, and say nothing new.
    fn refuse(&mut self, refusal: &Refusal) {
        if self.refusal.is_some() && matches!(refusal, Refusal::Unchained) {
            return;
        }
        let (revision, reason) = (self.cache.replica.offered, refusal.to_string());
        if self
            .refusal
            .as_ref()
            .is_none_or(|standing| standing.reason != reason)
        {
            tracing::error!(%revision, reason, "refused what the authority sent; the last good policy stays in use");
        }
        self.refusals += 1;
        self.refusal = Some(v1::Refusal {
            revision: Some(revision.into()),
            reason,
            count: self.refusals,
        });
    }

    fn settle(&mut self) {
        self.cache.sync();
        self.publish();
    }

    /// Shows what is held to the checkers, and then to the authority.
    fn publish(&self) {
        let (shared, held) = (&self.shared, self.cache.replica.held.as_ref());
        shared
            .vouched_at
            .store(self.cache.replica.vouched_at.min(now()).0, Relaxed);
        shared
            .policy
            .store(held.map(|held| Arc::new(held.policy.clone())));
        shared.link.refusing.store(self.refusal.is_some(), Relaxed);
        shared
            .link
            .disk_failing
            .store(self.cache.disk_error.is_some(), Relaxed);
        let standing = v1::SubscribeRequest {
            held: held.map(|held| v1::Held {
                revision: Some(held.policy.revision().into()),
                head: held.head.0.to_vec().into(),
                state_hash: held.policy.state_hash().0,
                epochs: held.policy.epochs().map(|(id, _)| id.0).collect(),
            }),
            refusal: self.refusal.clone(),
            wants_snapshot: self.cache.wants_snapshot(),
            disk_error: self.cache.disk_error.clone().unwrap_or_default(),
            unusable: held
                .map(|held| unusable(&held.policy, shared.rules.max_card_length))
                .unwrap_or_default(),
            ..Default::default()
        };
        self.standing
            .send_if_modified(|old| std::mem::replace(old, standing) != *old);
    }
}

fn silent() -> Status {
    Status::deadline_exceeded("the authority fell silent")
}

fn unusable(policy: &Policy, limit: usize) -> BTreeMap<u64, String> {
    let lengths = policy
        .epochs()
        .map(|(id, epoch)| (id.0, card::longest(epoch.header().width)));
    let why = |length| {
        format!("its cards have up to {length} characters, and max_card_length is {limit}")
    };
    lengths
        .filter(|&(_, length)| length > limit)
        .map(|(id, length)| (id, why(length)))
        .collect()
}

async fn keep_strikes(shared: Arc<Shared>) {
    for round in 0_u64.. {
        tokio::time::sleep(SAVE_INTERVAL).await;
        let shared = shared.clone();
        let keep = move || {
            if let Some(policy) = shared.policy.load_full().filter(|_| round % 50 == 0) {
                shared.strikes.tidy(&policy, now());
            }
            shared.strikes.save()
        };
        if let Ok(Err(error)) = tokio::task::spawn_blocking(keep).await {
            tracing::error!(%error, "cannot keep the strikes on disk");
            tokio::time::sleep(SILENCE_LIMIT).await;
        }
    }
}
