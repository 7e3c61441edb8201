//! Raft's log and vote, in the store. An entry is synced before it counts towards a majority.

use std::{
    fmt::Debug,
    ops::{Bound, RangeBounds},
};

use openraft::{
    EntryPayload, LogState, RaftLogReader, Vote,
    storage::{LogFlushed, RaftLogStorage},
};

use super::{Entry, LogId, Step, StorageError, Types, stored};
use crate::store::{Durability, Read, Store, StoreError, Table, Writes};

const VOTE: Table<Vote<u64>> = Table::local(1);
const COMMITTED: Table<Option<LogId>> = Table::local(2);
const PURGED: Table<LogId> = Table::local(3);
/// By index.
const ENTRIES: Table<Entry> = Table::local(4);

/// What one call to a follower carries must be sent and synced within a heartbeat.
const BATCH_BYTES: usize = 256 * 1024;

#[derive(Clone)]
pub(super) struct LogStore(pub(super) Store);

impl LogStore {
    /// A member that led when it stopped must win an election again. That commits an entry of its own, and with it
    /// everything that it acknowledged and had not yet marked as committed.
    pub(super) fn resign(&self, member: u64) -> Result<(), StoreError> {
        let Some(vote) = self
            .0
            .get(VOTE, ())?
            .filter(|vote| vote.leader_id.node_id == member)
        else {
            return Ok(());
        };
        let mut writes = Writes::default();
        writes.put(
            VOTE,
            (),
            &Vote {
                committed: false,
                ..vote
            },
        )?;
        self.0.write(writes, Durability::Synced)
    }

    async fn write(
        &self,
        durability: Durability,
        fill: impl FnOnce(&mut Writes) -> Result<(), StoreError> + Send + 'static,
    ) -> Result<(), StorageError> {
        let store = self.0.clone();
        stored(move || {
            let mut writes = Writes::default();
            Ok(fill(&mut writes).and_then(|()| store.write(writes, durability))?)
        })
        .await
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StorageError> {
        let store = self.0.clone();
        stored(move || Ok(read(&store)?)).await
    }

    async fn entries(
        &self,
        start: u64,
        end: u64,
        limit: usize,
    ) -> Result<Vec<Entry>, StorageError> {
        self.read(move |store| {
            let (mut entries, mut bytes) = (Vec::new(), 0);
            for entry in store
                .walk(ENTRIES, (), start, false)
                .take(end.saturating_sub(start) as usize)
            {
                let entry = entry?;
                if entry.log_id.index >= end || bytes >= limit {
                    break;
                }
                bytes += size(&entry);
                entries.push(entry);
            }
            Ok(entries)
        })
        .await
    }
}

fn size(entry: &Entry) -> usize {
    let EntryPayload::Normal(proposal) = &entry.payload else {
        return 0;
    };
    proposal.steps.iter().map(Step::size).sum()
}

impl RaftLogReader<Types> for LogStore {
    async fn try_get_log_entries<R>(&mut self, range: R) -> Result<Vec<Entry>, StorageError>
    where
        R: RangeBounds<u64> + Clone + Debug + Send,
    {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => u64::MAX,
        };
        self.entries(start, end, usize::MAX).await
    }

    async fn limited_get_log_entries(
        &mut self,
        start: u64,
        end: u64,
    ) -> Result<Vec<Entry>, StorageError> {
        self.entries(start, end, BATCH_BYTES).await
    }
}

impl RaftLogStorage<Types> for LogStore {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> Result<LogState<Types>, StorageError> {
        self.read(|store| {
            let last_purged_log_id = store.get(PURGED, ())?;
            let last = store.walk(ENTRIES, (), u64::MAX, true).next().transpose()?;
            Ok(LogState {
                last_purged_log_id,
                last_log_id: last.map(|entry| entry.log_id).or(last_purged_log_id),
            })
        })
        .await
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, &vote: &Vote<u64>) -> Result<(), StorageError> {
        self.write(Durability::Synced, move |writes| {
            writes.put(VOTE, (), &vote)
        })
        .await
    }

    async fn read_vote(&mut self) -> Result<Option<Vote<u64>>, StorageError> {
        self.read(|store| store.get(VOTE, ())).await
    }

    async fn save_committed(&mut self, committed: Option<LogId>) -> Result<(), StorageError> {
        self.write(Durability::Derived, move |writes| {
            writes.put(COMMITTED, (), &committed)
        })
        .await
    }

    async fn read_committed(&mut self) -> Result<Option<LogId>, StorageError> {
        self.read(|store| Ok(store.get(COMMITTED, ())?.flatten()))
            .await
    }

    async fn append<I>(
        &mut self,
        entries: I,
        flushed: LogFlushed<Types>,
    ) -> Result<(), StorageError>
    where
        I: IntoIterator<Item = Entry> + Send,
        I::IntoIter: Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        let put = move |writes: &mut Writes| {
            entries
                .iter()
                .try_for_each(|one| writes.put(ENTRIES, one.log_id.index, one))
        };
        self.write(Durability::Synced, put)
            .await
            .map(|()| flushed.log_io_completed(Ok(())))
    }

    async fn truncate(&mut self, from: LogId) -> Result<(), StorageError> {
        self.write(Durability::Synced, move |writes| {
            writes.clear(ENTRIES, from.index, u64::MAX);
            Ok(())
        })
        .await
    }

    async fn purge(&mut self, through: LogId) -> Result<(), StorageError> {
        self.write(Durability::Synced, move |writes| {
            writes.clear(ENTRIES, 0_u64, through.index + 1);
            writes.put(PURGED, (), &through)
        })
        .await
    }
}
