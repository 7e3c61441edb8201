//! RocksDB, behind the few calls that the authority needs. Each of them blocks.

pub(crate) mod archive;
mod table;
mod writes;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use rocksdb::{
    BlockBasedOptions, ColumnFamily, DB, Direction, IteratorMode, Options, WriteBatch,
    WriteOptions, checkpoint::Checkpoint,
};
pub(crate) use table::{Key, Read, Table, decode, encode};
pub(crate) use writes::{Overlay, Writes};

/// Rises when a release changes what the store holds in a way that an older one would misread.
pub(crate) const FORMAT: u32 = 1;
const VERSION: Table<u32> = Table::local(0);
const LOCAL: &str = "local";

/// The store cannot be opened, read or written.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the store failed: {0}")]
    Rocks(#[from] rocksdb::Error),
    #[error("the store is damaged: {0}")]
    Damaged(String),
    #[error("the store at {path} has format {1}, and this version knows up to {FORMAT}; use a newer bitcard", path = .0.display())]
    Newer(PathBuf, u32),
}

/// The two parts of the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Family {
    /// The same on every member, and all that a backup holds.
    Shared,
    /// This member's log and vote.
    Local,
}

pub(crate) type Row = (Box<[u8]>, Box<[u8]>);

/// Whether a write must survive a loss of power by the time it returns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Durability {
    Synced,
    /// It can be made again from what was synced before it.
    Derived,
}

/// A handle to the open store.
#[derive(Clone)]
pub(crate) struct Store(Arc<DB>);

impl Store {
    pub(crate) fn create(path: &Path) -> Result<Self, StoreError> {
        let mut options = options();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        let store = Self::with(&options, path)?;
        let mut writes = Writes::default();
        writes.put(VERSION, (), &FORMAT)?;
        store.write(writes, Durability::Synced).map(|()| store)
    }

    pub(crate) fn open(path: &Path) -> Result<Self, StoreError> {
        // Looking first leaves a newer version's store untouched, whatever families it has.
        let look = Self(DB::open_cf_for_read_only(&options(), path, [LOCAL], false)?.into());
        match look.get(VERSION, ())? {
            Some(FORMAT) => Self::with(&options(), path),
            Some(newer) if newer > FORMAT => Err(StoreError::Newer(path.into(), newer)),
            _ => Err(StoreError::Damaged("it has no format version".into())),
        }
    }

    fn with(options: &Options, path: &Path) -> Result<Self, StoreError> {
        let families =
            [rocksdb::DEFAULT_COLUMN_FAMILY_NAME, LOCAL].map(|name| (name, options.clone()));
        Ok(Self(DB::open_cf_with_opts(options, path, families)?.into()))
    }

    pub(crate) fn write(&self, writes: Writes, durability: Durability) -> Result<(), StoreError> {
        let mut batch = WriteBatch::default();
        for (family, from, to) in writes.cleared {
            batch.delete_range_cf(self.family(family)?, from, to);
        }
        for ((family, key), value) in writes.rows {
            match value {
                Some(value) => batch.put_cf(self.family(family)?, key, value),
                None => batch.delete_cf(self.family(family)?, key),
            }
        }
        self.commit(batch, durability)
    }

    /// Every shared row, as they all stood at this call.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Row, StoreError>> {
        self.0.iterator(IteratorMode::Start).map(|row| Ok(row?))
    }

    /// Adds shared rows, in pieces. It is for filling a store that is not in use yet.
    pub(crate) fn fill<E: From<StoreError>>(
        &self,
        rows: impl Iterator<Item = Result<Row, E>>,
    ) -> Result<(), E> {
        let mut batch = WriteBatch::default();
        for row in rows {
            let (key, value) = row?;
            batch.put(key, value);
            if batch.size_in_bytes() > 4 << 20 {
                self.commit(std::mem::take(&mut batch), Durability::Derived)?;
            }
        }
        Ok(self.commit(batch, Durability::Synced)?)
    }

    /// Replaces the shared rows with another store's, in one step.
    pub(crate) fn replace_with(&self, other: &Self) -> Result<(), StoreError> {
        let mut batch = WriteBatch::default();
        batch.delete_range([0], [u8::MAX]);
        other
            .rows()
            .try_for_each(|row| row.map(|(key, value)| batch.put(key, value)))?;
        self.commit(batch, Durability::Synced)
    }

    /// A copy made of hard links, at a path that does not exist yet.
    pub(crate) fn checkpoint(&self, path: &Path) -> Result<(), StoreError> {
        Ok(Checkpoint::new(&self.0)?.create_checkpoint(path)?)
    }

    fn commit(&self, batch: WriteBatch, durability: Durability) -> Result<(), StoreError> {
        let mut options = WriteOptions::default();
        options.set_sync(durability == Durability::Synced);
        Ok(self.0.write_opt(batch, &options)?)
    }

    fn family(&self, family: Family) -> Result<&ColumnFamily, StoreError> {
        let name = if family == Family::Local {
            LOCAL
        } else {
            rocksdb::DEFAULT_COLUMN_FAMILY_NAME
        };
        self.0
            .cf_handle(name)
            .ok_or_else(|| StoreError::Damaged(format!("it lacks the family {name}")))
    }

    /// The values of a table from a key on, or from it back, for as long as their keys start with `prefix`.
    pub(crate) fn walk<V: serde::de::DeserializeOwned>(
        &self,
        table: Table<V>,
        prefix: impl Key,
        from: impl Key,
        backwards: bool,
    ) -> impl Iterator<Item = Result<V, StoreError>> {
        self.raw(table.family, table.key(prefix), table.key(from), backwards)
            .map(|row| decode(&row?.1))
    }

    pub(crate) fn all<V: serde::de::DeserializeOwned>(
        &self,
        table: Table<V>,
    ) -> impl Iterator<Item = Result<V, StoreError>> {
        self.walk(table, (), (), false)
    }

    fn raw(
        &self,
        family: Family,
        prefix: Vec<u8>,
        from: Vec<u8>,
        backwards: bool,
    ) -> impl Iterator<Item = Result<Row, StoreError>> {
        let mode = IteratorMode::From(
            &from,
            if backwards {
                Direction::Reverse
            } else {
                Direction::Forward
            },
        );
        let (rows, failure) = match self.family(family) {
            Ok(family) => (Some(self.0.iterator_cf(family, mode)), None),
            Err(error) => (None, Some(Err(error))),
        };
        let rows = rows
            .into_iter()
            .flatten()
            .take_while(move |row| row.as_ref().map_or(true, |row| row.0.starts_with(&prefix)));
        rows.map(|row| Ok(row?)).chain(failure)
    }
}

impl Read for Store {
    fn value(&self, family: Family, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.0.get_cf(self.family(family)?, key)?)
    }

    fn values(
        &self,
        family: Family,
        prefix: Vec<u8>,
    ) -> Result<BTreeMap<Vec<u8>, Vec<u8>>, StoreError> {
        self.raw(family, prefix.clone(), prefix, false)
            .map(|row| row.map(|(key, value)| (key.into(), value.into())))
            .collect()
    }
}

fn options() -> Options {
    let mut table = BlockBasedOptions::default();
    // Every RocksDB since 6.6 reads format 5, so a store can move to a system with an older library.
    table.set_format_version(5);
    table.set_bloom_filter(10.0, false);
    let mut options = Options::default();
    options.set_block_based_table_factory(&table);
    options.set_compression_type(rocksdb::DBCompressionType::None);
    options.set_write_buffer_size(32 << 20);
    options.set_max_total_wal_size(128 << 20);
    options.set_max_open_files(512);
    options.set_keep_log_file_num(2);
    options.set_max_log_file_size(4 << 20);
    options
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_from_a_newer_version_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let mut writes = Writes::default();
        writes.put(VERSION, (), &(FORMAT + 1)).unwrap();
        Store::create(folder.path())
            .unwrap()
            .write(writes, Durability::Synced)
            .unwrap();
        let files = || {
            let entries = std::fs::read_dir(folder.path())
                .unwrap()
                .map(|entry| entry.unwrap().path());
            entries
                .map(|path| (path.clone(), std::fs::read(path).unwrap()))
                .collect::<BTreeMap<_, _>>()
        };
        let before = files();
        assert!(
            matches!(Store::open(folder.path()), Err(StoreError::Newer(_, newer)) if newer == FORMAT + 1)
        );
        assert!(files() == before);
    }
}
