//! Snapshots of the store, which are checkpoints in a scratch folder. None outlives the process.

use std::{path::PathBuf, sync::Arc};

use openraft::{RaftSnapshotBuilder, Snapshot};
use tokio::sync::Mutex;

use super::{
    apply::AppliedLog,
    types::{SnapshotMeta, SnapshotStore, StorageError, TypeConfig, run_storage},
};
use crate::store::RocksStore;

/// Makes snapshots, and keeps the latest.
#[derive(Clone)]
pub(super) struct Snapshots {
    store: RocksStore,
    scratch: PathBuf,
    latest: Arc<Mutex<Option<Snapshot<TypeConfig>>>>,
}

impl Snapshots {
    pub(super) fn new(store: RocksStore, scratch: PathBuf) -> Self {
        Self {
            store,
            scratch,
            latest: Arc::default(),
        }
    }

    /// An empty store to receive a snapshot in.
    pub(super) async fn empty_store(&self) -> Result<SnapshotStore, StorageError> {
        let scratch = self.scratch.clone();
        run_storage(move || SnapshotStore::empty(&scratch)).await
    }

    /// Keeps a snapshot as the latest, unless a later one is kept already.
    pub(super) async fn keep(&self, snapshot: Snapshot<TypeConfig>) {
        let mut latest = self.latest.lock().await;
        if let Some(kept) = &*latest
            && kept.meta.last_log_id > snapshot.meta.last_log_id
        {
            return;
        }
        let replaced = latest.replace(snapshot);
        // Closing a store blocks.
        tokio::task::spawn_blocking(move || drop(replaced));
    }

    pub(super) async fn latest(&self) -> Option<Snapshot<TypeConfig>> {
        self.latest.lock().await.as_ref().map(share)
    }
}

impl RaftSnapshotBuilder<TypeConfig> for Snapshots {
    async fn build_snapshot(&mut self) -> Result<Snapshot<TypeConfig>, StorageError> {
        let store = self.store.clone();
        let scratch = self.scratch.clone();
        let snapshot = run_storage(move || {
            let copy = SnapshotStore::copy_of(&store, &scratch)?;
            let applied = AppliedLog::read(copy.as_ref())?;
            let meta = SnapshotMeta {
                last_log_id: applied.last,
                last_membership: applied.membership,
                snapshot_id: format!("{:016x}", rand::random::<u64>()),
            };
            Ok(Snapshot {
                meta,
                snapshot: Box::new(copy),
            })
        })
        .await?;
        self.keep(share(&snapshot)).await;
        Ok(snapshot)
    }
}

/// Another handle to the same snapshot.
fn share(snapshot: &Snapshot<TypeConfig>) -> Snapshot<TypeConfig> {
    Snapshot {
        meta: snapshot.meta.clone(),
        snapshot: snapshot.snapshot.clone(),
    }
}
