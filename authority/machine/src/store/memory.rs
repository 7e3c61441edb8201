//! A store in memory, for tests and simulations.

use std::collections::BTreeMap;

use super::{
    error::StoreError,
    read::{RawRow, RawRows, Store},
    table::Family,
    writes::{KeyRange, Writes},
};

/// A store that holds the same bytes as the one on disk would. A clone is a backup.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MemoryStore {
    rows: BTreeMap<(Family, Vec<u8>), Vec<u8>>,
}

impl MemoryStore {
    /// Makes the writes.
    pub fn write(&mut self, writes: Writes) {
        for KeyRange { family, from, to } in writes.cleared {
            let cleared = (family, from)..(family, to);
            self.rows.retain(|key, _| !cleared.contains(key));
        }
        for (key, value) in writes.rows {
            match value {
                Some(value) => self.rows.insert(key, value),
                None => self.rows.remove(&key),
            };
        }
    }
}

impl Store for MemoryStore {
    fn get_raw(&self, family: Family, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.rows.get(&(family, key)).cloned())
    }

    fn scan_raw(&self, family: Family, prefix: Vec<u8>) -> RawRows<'_> {
        let rows = self
            .rows
            .range((family, prefix.clone())..)
            .take_while(move |((found, key), _)| *found == family && key.starts_with(&prefix));
        Box::new(rows.map(|((_, key), value)| {
            Ok(RawRow {
                key: key.clone(),
                value: value.clone(),
            })
        }))
    }
}
