//! One enforcer's stream. It reads the shared state at its own pace, so a slow enforcer delays no other.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use bitcard_common::Revision;
use bitcard_proto::{
    CHUNK_BYTES, HEARTBEAT, SILENCE_LIMIT,
    signed::{Hash, Sealed},
    v1::{self, subscribe_response::Piece},
};
use bitcard_support::Backoff;
use tokio::{
    sync::{SemaphorePermit, mpsc, watch},
    time::{Instant, sleep_until, timeout},
};
use tonic::{Status, Streaming};

use super::{
    fleet::{Heard, MAX_SESSIONS},
    reports,
};
use crate::{authority::Authority, error::Error, grpc::Caller};

/// An enforcer that asks for snapshots gets at most one in this time.
const SNAPSHOT_INTERVAL: Duration = Duration::from_secs(30);

pub(crate) type Sender = mpsc::Sender<Result<v1::SubscribeResponse, Status>>;

/// What the enforcer's last report asks of the sending side.
#[derive(Clone, Copy, PartialEq)]
struct Cue {
    held: Option<(Revision, Hash)>,
    /// The count of the refusal that stands.
    refusal: Option<u64>,
    wants_snapshot: bool,
}

impl Cue {
    fn of(report: &v1::SubscribeRequest) -> Self {
        let head = |held: &v1::Held| Hash(held.head[..].try_into().unwrap_or_default());
        Self {
            held: report
                .held
                .as_ref()
                .map(|held| (bitcard_proto::revision(held.revision), head(held))),
            refusal: report.refusal.as_ref().map(|refusal| refusal.count),
            wants_snapshot: report.wants_snapshot,
        }
    }
}

struct Session {
    authority: Arc<Authority>,
    caller: Caller,
    out: Sender,
    id: u64,
    snapshots: AtomicU64,
}

/// Serves the stream until either end leaves, falls silent, or loses the right to it.
pub(crate) async fn run(
    authority: Arc<Authority>,
    caller: Caller,
    mut inbound: Streaming<v1::SubscribeRequest>,
    out: Sender,
) {
    let session = Session {
        authority,
        caller,
        out,
        id: rand::random(),
        snapshots: AtomicU64::new(0),
    };
    let mut last = None;
    let served = async {
        let first = next(&mut inbound).await?;
        if session.authority.fleet.reports(&session.caller.name).len() >= MAX_SESSIONS {
            return Err(Error::Limit(format!(
                "{MAX_SESSIONS} streams use this enforcer's token already"
            ))
            .into());
        }
        tracing::info!(enforcer = ?session.caller.name, "an enforcer connected");
        let cues = watch::Sender::new(Cue::of(&first));
        tokio::select! {
            ended = session.speak(cues.subscribe()) => ended,
            ended = session.listen(first, &mut inbound, &cues, &mut last) => ended,
            () = session.authority.stop.cancelled() => Err(Error::stopping().into()),
        }
    };
    let ended: Result<(), Status> = served.await;
    if let Some(mut heard) = last {
        heard.standing.connected = false;
        session.authority.fleet.hear(heard, true);
    }
    if let Err(status) = ended {
        tracing::info!(enforcer = ?session.caller.name, cause = ?status.message(), "an enforcer's stream ended");
        _ = session.out.try_send(Err(status));
    }
}

async fn next(
    inbound: &mut Streaming<v1::SubscribeRequest>,
) -> Result<v1::SubscribeRequest, Status> {
    let report = timeout(SILENCE_LIMIT, inbound.message()).await;
    report
        .map_err(|_| Status::deadline_exceeded("the enforcer fell silent"))??
        .ok_or_else(|| Status::cancelled("it left"))
}

impl Session {
    async fn listen(
        &self,
        mut report: v1::SubscribeRequest,
        inbound: &mut Streaming<v1::SubscribeRequest>,
        cues: &watch::Sender<Cue>,
        last: &mut Option<Heard>,
    ) -> Result<(), Status> {
        let name = &self.caller.name;
        loop {
            let heard = reports::heard(name, self.id, self.snapshots.load(Relaxed), &report);
            if heard.standing.refusal
                != last.as_ref().and_then(|last| last.standing.refusal.clone())
            {
                tracing::warn!(enforcer = ?name, refusal = ?heard.standing.refusal, "an enforcer's refusal changed");
            }
            self.authority.fleet.hear(last.insert(heard).clone(), true);
            let cue = Cue::of(&report);
            // Only the first report says where to start; later acknowledgements need no answer.
            cues.send_if_modified(|old| {
                Cue {
                    held: cue.held,
                    ..std::mem::replace(old, cue)
                } != cue
            });
            if let Some(serial) =
                reports::count_strikes(&self.authority, name, &report.strikes).await?
            {
                self.send(Piece::StrikesConfirmed(serial)).await?;
            }
            reports::judge_canary(&self.authority, name, report.denials).await?;
            report = next(inbound).await?;
        }
    }

    async fn speak(&self, mut cues: watch::Receiver<Cue>) -> Result<(), Status> {
        let mut changes = self.authority.node.changes();
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));
        let (mut sent, mut answered) = (cues.borrow().held, None);
        let (mut resume, mut beat, mut next_snapshot) =
            (Instant::now(), Instant::now(), Instant::now());
        loop {
            let (cue, state, now) = (
                *cues.borrow_and_update(),
                changes.borrow_and_update().clone(),
                Instant::now(),
            );
            if cue.refusal.is_some() && cue.refusal != std::mem::replace(&mut answered, cue.refusal)
            {
                // Sending the same again would be refused again. A snapshot may mend it, after a growing pause.
                (sent, resume) = (None, now + backoff.pause());
            } else if cue.wants_snapshot && now >= next_snapshot {
                (sent, next_snapshot) = (None, now + SNAPSHOT_INTERVAL);
            }
            // An enforcer that is ahead has been to a fresher member, and this one will get there.
            let held = sent
                .or(cue.held)
                .map_or(Revision::default(), |(revision, _)| revision);
            let due = now >= resume
                && sent != Some((state.meta.revision, state.meta.head))
                && held <= state.meta.revision;
            if due {
                sent = Some(
                    match sent.and_then(|(revision, head)| state.log.after(revision, head)) {
                        Some(change) => {
                            let _turn = if change.sealed.bytes() > 2 * CHUNK_BYTES {
                                Some(self.turn().await?)
                            } else {
                                None
                            };
                            self.send_all(&change.sealed)
                                .await
                                .map(|()| (change.revision, change.head))?
                        }
                        None => {
                            drop(state);
                            let _turn = self.turn().await?;
                            let snapshot = self
                                .authority
                                .outbox
                                .snapshot(self.authority.node.state(), held)
                                .await?;
                            self.snapshots.fetch_add(1, Relaxed);
                            self.send_all(&snapshot.sealed)
                                .await
                                .map(|()| (snapshot.revision, snapshot.head))?
                        }
                    },
                );
                continue;
            }
            drop(state);
            if now >= beat {
                self.heartbeat().await?;
                beat = now + HEARTBEAT;
            }
            let wake = if resume > now { beat.min(resume) } else { beat };
            let news = async {
                changes
                    .wait_for(|state| state.meta.revision > held && now >= resume)
                    .await
                    .is_ok()
            };
            tokio::select! {
                running = news => if !running { return Err(Error::stopping().into()) },
                _ = cues.changed() => {}
                () = sleep_until(wake) => {}
            }
        }
    }

    /// Waits for leave to send something large, and keeps the stream alive meanwhile.
    async fn turn(&self) -> Result<SemaphorePermit<'_>, Status> {
        let mut turn = std::pin::pin!(self.authority.outbox.large.acquire());
        loop {
            match timeout(HEARTBEAT, &mut turn).await {
                Ok(permit) => return permit.map_err(|_| Error::stopping().into()),
                Err(_) => self.heartbeat().await?,
            }
        }
    }

    async fn heartbeat(&self) -> Result<(), Status> {
        let time = self.authority.vouched_at()?;
        self.send_all(
            &self
                .authority
                .outbox
                .heartbeat(&self.authority.node.state(), time)
                .await?,
        )
        .await
    }

    async fn send_all(&self, sealed: &Sealed) -> Result<(), Status> {
        self.caller.recheck(&self.authority.node.state())?;
        for piece in sealed.pieces() {
            self.send(piece).await?;
        }
        Ok(())
    }

    async fn send(&self, piece: Piece) -> Result<(), Status> {
        let sent = self
            .out
            .send_timeout(
                Ok(v1::SubscribeResponse { piece: Some(piece) }),
                SILENCE_LIMIT,
            )
            .await;
        sent.map_err(|_| Status::deadline_exceeded("the enforcer stopped reading"))
    }
}
