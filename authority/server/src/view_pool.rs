//! Runs the machine's preparations and reports, which block on the store or the processor, off the
//! async runtime.

use std::sync::Arc;

use bitcard_machine::{Config, Error, Issuers, Result, State, View};
use tokio::sync::{Semaphore, watch};

use crate::{blocking::run_blocking, store::RocksStore};

/// Gives work a [`View`] of the latest state, on a bounded number of threads.
///
/// A pool has one queue of work, which its clones share. A pool made by
/// [`ViewPool::one_at_a_time`] has its own.
#[derive(Clone)]
pub(crate) struct ViewPool {
    source: Arc<ViewSource>,
    threads: Arc<Semaphore>,
}

struct ViewSource {
    states: watch::Receiver<Arc<State>>,
    store: RocksStore,
    issuers: Issuers,
    config: Config,
}

impl ViewPool {
    /// A pool for short work, such as looking up rows or choosing a card's bits.
    pub(crate) fn new(
        states: watch::Receiver<Arc<State>>,
        store: RocksStore,
        config: Config,
    ) -> Self {
        let cores = std::thread::available_parallelism().map_or(2, usize::from);
        let source = ViewSource {
            states,
            store,
            issuers: Issuers::default(),
            config,
        };
        Self {
            source: Arc::new(source),
            threads: Arc::new(Semaphore::new(2 * cores)),
        }
    }

    /// A pool of the same library for long work, which can take a core and gigabytes. Such work
    /// waits only for other work in that pool.
    pub(crate) fn one_at_a_time(&self) -> Self {
        Self {
            source: self.source.clone(),
            threads: Arc::new(Semaphore::new(1)),
        }
    }

    pub(crate) fn config(&self) -> &Config {
        &self.source.config
    }

    /// Waits for a free thread, and runs the work there on the state and the time of that moment.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&View<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let permit = self.threads.clone().acquire_owned().await;
        let permit = permit.map_err(|_| Error::stopping())?;
        let source = self.source.clone();
        run_blocking(move || {
            // The thread stays taken until the work ends, even if its caller has left.
            let _permit = permit;
            let state = source.states.borrow().clone();
            work(&View {
                state: &state,
                store: &source.store,
                issuers: &source.issuers,
                config: &source.config,
                now: bitcard_support::now(),
            })
        })
        .await
    }
}
