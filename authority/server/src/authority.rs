//! The running authority: what its services and its background work share.

use std::sync::{Arc, Mutex};

use bitcard_common::Timestamp;
use bitcard_support::client::Token;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::{
    error::{Error, Result, blocking},
    feed::{fleet::Fleet, outbox::Outbox},
    machine::State,
    raft::Node,
    settings::Rules,
    store::Store,
    work::{drift::Measured, issuers::Issuers, issuing::Turns},
};

pub(crate) struct Authority {
    pub(crate) node: Node,
    pub(crate) store: Store,
    pub(crate) rules: Rules,
    pub(crate) peer_token: Token,
    pub(crate) fleet: Fleet,
    pub(crate) outbox: Outbox,
    pub(crate) issuers: Issuers,
    pub(crate) turns: Turns,
    pub(crate) drift: Mutex<Option<Measured>>,
    /// One plan, import or comparison at a time: each can take a core and gigabytes.
    pub(crate) heavy: Arc<Semaphore>,
    /// Bounds the threads that read the store or choose bits for callers.
    readers: Arc<Semaphore>,
    pub(crate) stop: CancellationToken,
}

impl Authority {
    pub(crate) fn new(node: Node, store: Store, rules: Rules, peer_token: Token) -> Self {
        let cores = std::thread::available_parallelism().map_or(2, usize::from);
        Self {
            node,
            store,
            rules,
            peer_token,
            fleet: Fleet::default(),
            outbox: Outbox::default(),
            issuers: Issuers::default(),
            turns: Turns::default(),
            drift: Mutex::default(),
            heavy: Arc::new(Semaphore::new(1)),
            readers: Arc::new(Semaphore::new(2 * cores)),
            stop: CancellationToken::new(),
        }
    }

    /// When the state was last known to be current.
    pub(crate) fn vouched_at(&self) -> Result<Timestamp> {
        self.node
            .vouched_at()
            .ok_or_else(|| Error::Unavailable("this member is not in touch with a majority".into()))
    }

    /// Runs a read of the store, or a short computation, off the runtime's workers.
    pub(crate) async fn read<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self, &State) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(&self.readers, work).await
    }

    /// The same for long work, which waits for other long work and for nothing else.
    pub(crate) async fn toil<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self, &State) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(&self.heavy, work).await
    }

    pub(crate) async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        turns: &Arc<Semaphore>,
        work: impl FnOnce(&Self, &State) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (this, turn) = (
            self.clone(),
            turns
                .clone()
                .acquire_owned()
                .await
                .map_err(|_| Error::stopping())?,
        );
        blocking(move || {
            let _turn = turn;
            work(&this, &this.node.state())
        })
        .await
    }
}
