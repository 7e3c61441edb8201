//! Raft's log and vote, in the store. An entry is synced before it counts towards a majority.

use std::{
    fmt::Debug,
    ops::{Bound, Range, RangeBounds},
};

use bitcard_machine::{
    records::MemberId,
    store::{StoreError, StoreExt, Table, Writes},
};
use openraft::{
    EntryPayload, LogState, RaftLogReader, Vote,
    storage::{LogFlushed, RaftLogStorage},
};

use super::types::{LogEntry, LogId, Operation, StorageError, TypeConfig, run_storage};
use crate::store::{Direction, Durability, RocksStore};

const VOTE: Table<Vote<MemberId>> = Table::local(1);
/// The last entry that is known to be committed.
const COMMITTED: Table<Option<LogId>> = Table::local(2);
/// The last entry that was dropped because a snapshot holds it.
const PURGED: Table<LogId> = Table::local(3);
/// The entries, by index.
pub(super) const ENTRIES: Table<LogEntry> = Table::local(4);

/// What one call to a follower carries must be sent and synced within a heartbeat.
const BATCH_BYTES: usize = 256 * 1024;

/// This member's log.
#[derive(Clone)]
pub(super) struct LogStore(pub(super) RocksStore);

impl LogStore {
    /// Makes a member that led when it stopped win an election again. That commits an entry of its
    /// own, and with it everything that it acknowledged and had not yet marked as committed.
    pub(super) fn resign(&self, member: MemberId) -> Result<(), StoreError> {
        let Some(mut vote) = self.0.get(VOTE, ())? else {
            return Ok(());
        };
        if vote.leader_id.node_id != member {
            return Ok(());
        }
        vote.committed = false;
        let mut writes = Writes::default();
        writes.put(VOTE, (), &vote)?;
        self.0.write(writes, Durability::Synced)
    }

    async fn write(
        &self,
        durability: Durability,
        fill: impl FnOnce(&mut Writes) -> Result<(), StoreError> + Send + 'static,
    ) -> Result<(), StorageError> {
        let store = self.0.clone();
        run_storage(move || {
            let mut writes = Writes::default();
            fill(&mut writes)?;
            Ok(store.write(writes, durability)?)
        })
        .await
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&RocksStore) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StorageError> {
        let store = self.0.clone();
        run_storage(move || Ok(read(&store)?)).await
    }
}

/// Reads the entries at these indexes, and stops early once they add up to `max_bytes`.
fn read_entries(
    store: &RocksStore,
    indexes: Range<u64>,
    max_bytes: usize,
) -> Result<Vec<LogEntry>, StoreError> {
    let count = indexes.end.saturating_sub(indexes.start) as usize;
    let stored = store.scan_from(ENTRIES, (), indexes.start, Direction::Forward);
    let mut entries = Vec::new();
    let mut bytes = 0;
    for entry in stored.take(count) {
        let entry = entry?;
        if entry.log_id.index >= indexes.end || bytes >= max_bytes {
            break;
        }
        if let EntryPayload::Normal(proposal) = &entry.payload {
            bytes += proposal
                .operations
                .iter()
                .map(Operation::size)
                .sum::<usize>();
        }
        entries.push(entry);
    }
    Ok(entries)
}

impl RaftLogReader<TypeConfig> for LogStore {
    async fn try_get_log_entries<R>(&mut self, range: R) -> Result<Vec<LogEntry>, StorageError>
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
        self.read(move |store| read_entries(store, start..end, usize::MAX))
            .await
    }

    async fn limited_get_log_entries(
        &mut self,
        start: u64,
        end: u64,
    ) -> Result<Vec<LogEntry>, StorageError> {
        self.read(move |store| read_entries(store, start..end, BATCH_BYTES))
            .await
    }
}

impl RaftLogStorage<TypeConfig> for LogStore {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> Result<LogState<TypeConfig>, StorageError> {
        self.read(|store| {
            let last_purged_log_id = store.get(PURGED, ())?;
            let mut newest_first = store.scan_from(ENTRIES, (), u64::MAX, Direction::Reverse);
            let last_log_id = match newest_first.next() {
                Some(entry) => Some(entry?.log_id),
                None => last_purged_log_id,
            };
            Ok(LogState {
                last_purged_log_id,
                last_log_id,
            })
        })
        .await
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, &vote: &Vote<MemberId>) -> Result<(), StorageError> {
        self.write(Durability::Synced, move |writes| {
            writes.put(VOTE, (), &vote)
        })
        .await
    }

    async fn read_vote(&mut self) -> Result<Option<Vote<MemberId>>, StorageError> {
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
        flushed: LogFlushed<TypeConfig>,
    ) -> Result<(), StorageError>
    where
        I: IntoIterator<Item = LogEntry> + Send,
        I::IntoIter: Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        self.write(Durability::Synced, move |writes| {
            for entry in &entries {
                writes.put(ENTRIES, entry.log_id.index, entry)?;
            }
            Ok(())
        })
        .await?;
        flushed.log_io_completed(Ok(()));
        Ok(())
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
