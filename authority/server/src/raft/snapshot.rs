//! Snapshots of the store: checkpoints in a scratch folder, which travel as archives. None outlives the process.

use std::{
    io::{self, BufWriter},
    path::PathBuf,
    sync::Arc,
};

use bytes::{Buf, Bytes};
use openraft::{RaftSnapshotBuilder, Snapshot};
use tempfile::TempDir;
use tokio::sync::{Mutex, mpsc};

use super::{SnapshotMeta, StorageError, Types, state_machine::APPLIED, stored};
use crate::{
    error::{Error, Result, blocking},
    store::{Read, Store, archive},
};

/// A store that no longer changes. Its folder goes with the last handle.
#[derive(Clone)]
pub(crate) struct Frozen(Arc<(Store, TempDir)>);

impl Frozen {
    pub(crate) fn store(&self) -> &Store {
        &self.0.0
    }
}

#[derive(Clone)]
pub(super) struct Snapshots {
    store: Store,
    scratch: PathBuf,
    current: Arc<Mutex<Option<(SnapshotMeta, Frozen)>>>,
}

impl Snapshots {
    pub(super) fn new(store: Store, scratch: PathBuf) -> Self {
        Self {
            store,
            scratch,
            current: Arc::default(),
        }
    }

    pub(super) fn empty(&self) -> Result<Frozen> {
        let folder = TempDir::new_in(&self.scratch).map_err(Error::fault)?;
        Ok(Frozen(Arc::new((Store::create(folder.path())?, folder))))
    }

    pub(super) async fn keep(&self, Snapshot { meta, snapshot }: Snapshot<Types>) {
        let mut current = self.current.lock().await;
        if current
            .as_ref()
            .is_none_or(|(held, _)| held.last_log_id <= meta.last_log_id)
        {
            // Closing a store blocks.
            let old = current.replace((meta, *snapshot));
            tokio::task::spawn_blocking(move || drop(old));
        }
    }

    pub(super) async fn current(&self) -> Option<Snapshot<Types>> {
        self.current
            .lock()
            .await
            .clone()
            .map(|(meta, frozen)| Snapshot {
                meta,
                snapshot: Box::new(frozen),
            })
    }
}

impl RaftSnapshotBuilder<Types> for Snapshots {
    async fn build_snapshot(&mut self) -> Result<Snapshot<Types>, StorageError> {
        let (store, scratch) = (self.store.clone(), self.scratch.clone());
        let (meta, frozen) = stored(move || {
            let folder = TempDir::new_in(scratch).map_err(Error::fault)?;
            let path = folder.path().join("store");
            let copy = store.checkpoint(&path).and_then(|()| Store::open(&path))?;
            let (last_log_id, last_membership) = copy.get(APPLIED, ())?.unwrap_or_default();
            let snapshot_id = format!("{:016x}", rand::random::<u64>());
            Ok((
                SnapshotMeta {
                    last_log_id,
                    last_membership,
                    snapshot_id,
                },
                Frozen(Arc::new((copy, folder))),
            ))
        })
        .await?;
        self.keep(Snapshot {
            meta: meta.clone(),
            snapshot: Box::new(frozen.clone()),
        })
        .await;
        Ok(Snapshot {
            meta,
            snapshot: Box::new(frozen),
        })
    }
}

/// The archive of a store as it stands, in pieces. Dropping the receiver stops the work.
pub(crate) fn stream_archive(store: Store, keep: Option<Frozen>) -> mpsc::Receiver<Result<Bytes>> {
    struct Pipe(mpsc::Sender<Result<Bytes>>);

    impl io::Write for Pipe {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let piece = Bytes::copy_from_slice(&bytes[..bytes.len().min(PIECE)]);
            let length = piece.len();
            self.0
                .blocking_send(Ok(piece))
                .map(|()| length)
                .map_err(|_| io::ErrorKind::BrokenPipe.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    const PIECE: usize = 256 * 1024;
    let (sender, receiver) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        if let Err(error) = archive::write(
            &store,
            BufWriter::with_capacity(PIECE, Pipe(sender.clone())),
        ) {
            _ = sender.blocking_send(Err(Error::fault(error)));
        }
        drop((store, keep));
    });
    receiver
}

/// Fills an empty snapshot from the pieces of an archive.
pub(crate) async fn receive_archive(
    frozen: Frozen,
    pieces: mpsc::Receiver<Bytes>,
) -> Result<Frozen> {
    struct Pipe(mpsc::Receiver<Bytes>, Bytes);

    impl io::Read for Pipe {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            while self.1.is_empty() {
                let Some(piece) = self.0.blocking_recv() else {
                    return Ok(0);
                };
                self.1 = piece;
            }
            (&mut self.1).reader().read(buffer)
        }
    }

    blocking(move || {
        let filled =
            archive::read(Pipe(pieces, Bytes::new())).and_then(|rows| frozen.store().fill(rows));
        filled
            .map(|()| frozen)
            .map_err(|error| Error::Fault(format!("cannot take the snapshot: {error}")))
    })
    .await
}
