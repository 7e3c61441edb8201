//! Takes commands to the leader: many small ones in one entry and one sync, and a large one in many entries.

use bytes::Bytes;
use tokio::sync::{Mutex, mpsc, oneshot};

use super::{Answers, Mark, Node, Proposal, Step, peers::Call};
use crate::{
    error::{Error, Result, blocking},
    machine::{Applied, Command, Envelope},
    store::{decode, encode},
};

/// About the size of an entry. A follower must append one within a heartbeat.
const ENTRY_BYTES: usize = 256 * 1024;
const ENTRY_STEPS: usize = 256;
/// Callers wait their turn when this many commands are queued.
const QUEUE: usize = 1024;

type Queued = (Step, oneshot::Sender<Result<Applied>>);

pub(super) struct Proposer {
    queue: mpsc::Sender<Queued>,
    queued: Mutex<mpsc::Receiver<Queued>>,
    /// A member has one large command under way at a time.
    upload: Mutex<()>,
}

impl Proposer {
    pub(super) fn new() -> Self {
        let (queue, queued) = mpsc::channel(QUEUE);
        Self {
            queue,
            queued: Mutex::new(queued),
            upload: Mutex::new(()),
        }
    }

    async fn step(&self, step: Step) -> Result<Applied> {
        let (answer, answered) = oneshot::channel();
        self.queue
            .send((step, answer))
            .await
            .map_err(|_| Error::stopping())?;
        answered.await.map_err(|_| Error::stopping())?
    }
}

impl Step {
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Command(bytes) | Self::Piece(_, bytes) => bytes.len(),
            Self::Assemble(_) => 0,
        }
    }
}

impl Node {
    /// Returns once the command is durable on a majority and applied here.
    pub(crate) async fn submit(&self, actor: &str, command: Command) -> Result<Applied> {
        let slow = matches!(command, Command::Import(_) | Command::AddEpoch(_));
        let envelope = Envelope {
            at: bitcard_support::now(),
            actor: actor.into(),
            command,
        };
        let bytes = Bytes::from(if slow {
            blocking(move || Ok(encode(&envelope)?)).await?
        } else {
            encode(&envelope)?
        });
        if bytes.len() <= ENTRY_BYTES {
            // An entry that cannot be read stops every member for good. A large one has had its fields checked.
            decode::<Envelope>(&bytes).map_err(Error::invalid)?;
            return self.proposer.step(Step::Command(bytes)).await;
        }
        let (_turn, mut count) = (self.proposer.upload.lock().await, 0);
        for piece in bytes.chunks(ENTRY_BYTES) {
            self.proposer
                .step(Step::Piece(count, bytes.slice_ref(piece)))
                .await?;
            count += 1;
        }
        drop(bytes);
        self.proposer.step(Step::Assemble(count)).await
    }

    /// Proposes what is queued. It runs for as long as the member does.
    pub(crate) async fn propose(&self) {
        let (mut queued, mut mark) = (self.proposer.queued.lock().await, Mark(rand::random(), 0));
        while let Some(first) = queued.recv().await {
            let (mut bytes, mut batch) = (first.0.size(), vec![first]);
            while bytes < ENTRY_BYTES
                && batch.len() < ENTRY_STEPS
                && let Ok(next) = queued.try_recv()
            {
                bytes += next.0.size();
                batch.push(next);
            }
            let (steps, waiting): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
            mark.1 += 1;
            match self
                .commit(Proposal {
                    member: self.id,
                    mark,
                    steps,
                })
                .await
            {
                Ok(answers) => waiting
                    .into_iter()
                    .zip(answers)
                    .for_each(|(caller, answer)| _ = caller.send(answer)),
                Err(error) => {
                    let error = Error::Unavailable(format!(
                        "{error}; the change may or may not have been made"
                    ));
                    waiting
                        .into_iter()
                        .for_each(|caller| _ = caller.send(Err(error.clone())));
                }
            }
        }
    }

    async fn commit(&self, proposal: Proposal) -> Result<Answers> {
        let attempt = || async {
            match self.leader()? {
                Some(leader) => leader.call(&Call::Propose(proposal.clone())).await,
                None => self.commit_as_leader(proposal.clone()).await,
            }
        };
        let (index, answers) = self.persist(attempt).await?;
        self.applied(index).await.map(|_| answers)
    }

    pub(crate) async fn commit_as_leader(&self, proposal: Proposal) -> Result<(u64, Answers)> {
        let written = self
            .raft
            .client_write(proposal)
            .await
            .map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok((written.log_id.index, written.data))
    }
}
