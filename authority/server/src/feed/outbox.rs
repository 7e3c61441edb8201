//! Snapshots and heartbeats, each made once and shared by all the streams that need it.

use std::sync::{Arc, Weak};

use bitcard_common::{Revision, Timestamp};
use bitcard_proto::{
    edits::to_parts,
    signed::{Hash, Sealed, Statement},
    v1::HeaderKind,
};
use tokio::sync::{Mutex, Semaphore};

use crate::{
    error::{Result, blocking},
    machine::State,
};

/// How many streams may be in the middle of something large. The others wait, and cost nothing meanwhile.
const LARGE_AT_ONCE: usize = 16;

pub(crate) struct Snapshot {
    pub(super) revision: Revision,
    pub(super) head: Hash,
    pub(super) sealed: Sealed,
}

pub(crate) struct Outbox {
    pub(super) large: Semaphore,
    snapshot: Mutex<Weak<Snapshot>>,
    heartbeat: Mutex<Option<((Revision, Timestamp), Sealed)>>,
}

impl Default for Outbox {
    fn default() -> Self {
        Self {
            large: Semaphore::new(LARGE_AT_ONCE),
            snapshot: Mutex::default(),
            heartbeat: Mutex::default(),
        }
    }
}

impl Outbox {
    /// A snapshot from `oldest` on that the log leads on from. One that is still being sent elsewhere will do.
    pub(super) async fn snapshot(
        &self,
        state: Arc<State>,
        oldest: Revision,
    ) -> Result<Arc<Snapshot>> {
        let mut shared = self.snapshot.lock().await;
        let usable = |held: &Arc<Snapshot>| {
            held.revision >= state.meta.revision
                || held.revision >= oldest && state.log.after(held.revision, held.head).is_some()
        };
        if let Some(snapshot) = shared.upgrade().filter(usable) {
            return Ok(snapshot);
        }
        let snapshot = blocking(move || {
            let statement = statement(&state, HeaderKind::Snapshot, bitcard_support::now());
            let sealed = state
                .signing_key()?
                .signer
                .seal(statement, to_parts(state.policy.snapshot()));
            Ok(Arc::new(Snapshot {
                revision: state.meta.revision,
                head: state.meta.head,
                sealed,
            }))
        });
        snapshot
            .await
            .inspect(|snapshot| *shared = Arc::downgrade(snapshot))
    }

    /// The signed word that this state was current at `time`.
    pub(super) async fn heartbeat(&self, state: &State, time: Timestamp) -> Result<Sealed> {
        let (mut shared, wanted) = (self.heartbeat.lock().await, (state.meta.revision, time));
        if let Some((_, sealed)) = shared.as_ref().filter(|(held, _)| *held == wanted) {
            return Ok(sealed.clone());
        }
        let sealed = state
            .signing_key()?
            .signer
            .seal(statement(state, HeaderKind::Heartbeat, time), Vec::new());
        Ok(shared.insert((wanted, sealed)).1.clone())
    }
}

fn statement(state: &State, kind: HeaderKind, time: Timestamp) -> Statement {
    Statement {
        kind,
        revision: state.meta.revision,
        chain: state.meta.head,
        state_hash: state.meta.state_hash,
        time,
    }
}
