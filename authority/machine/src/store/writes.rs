//! Writes that are gathered in memory, and reads that see them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{
    codec::encode,
    error::StoreError,
    read::{RawRow, RawRows, Store},
    table::{Family, RowKey, Table},
};

/// The keys from `from` up to, but not including, `to`.
pub struct KeyRange {
    pub family: Family,
    pub from: Vec<u8>,
    pub to: Vec<u8>,
}

/// Rows to put and to delete. A store writes all of them or none.
#[derive(Default)]
pub struct Writes {
    /// These ranges are deleted before the rows are written.
    pub cleared: Vec<KeyRange>,
    /// The new value under each key, or `None` to delete the row.
    pub rows: BTreeMap<(Family, Vec<u8>), Option<Vec<u8>>>,
}

impl Writes {
    /// Adds or replaces a row.
    pub fn put<V: Serialize>(
        &mut self,
        table: Table<V>,
        key: impl RowKey,
        value: &V,
    ) -> Result<(), StoreError> {
        let key = (table.family(), table.key(key));
        self.rows.insert(key, Some(encode(value)?));
        Ok(())
    }

    /// Deletes a row, if it is there.
    pub fn delete<V>(&mut self, table: Table<V>, key: impl RowKey) {
        self.rows.insert((table.family(), table.key(key)), None);
    }

    /// Deletes a range of rows. An [`Overlay`] does not see this: only the store does, once
    /// written.
    pub fn clear<V>(&mut self, table: Table<V>, from: impl RowKey, to: impl RowKey) {
        self.cleared.push(KeyRange {
            family: table.family(),
            from: table.key(from),
            to: table.key(to),
        });
    }

    /// Adds later writes, which win where both name a row.
    pub(crate) fn extend(&mut self, mut later: Self) {
        // `append` takes time for every row on both sides, so it pays only for a large addition.
        if later.rows.len() > self.rows.len() {
            self.rows.append(&mut later.rows);
        } else {
            self.rows.extend(later.rows);
        }
        self.cleared.extend(later.cleared);
    }
}

/// A store as it would be if some writes were made.
pub struct Overlay<'a> {
    base: &'a dyn Store,
    pub writes: Writes,
}

impl<'a> Overlay<'a> {
    pub fn new(base: &'a dyn Store) -> Self {
        Self {
            base,
            writes: Writes::default(),
        }
    }

    fn merged_rows(
        &self,
        family: Family,
        prefix: Vec<u8>,
    ) -> Result<BTreeMap<Vec<u8>, Vec<u8>>, StoreError> {
        let mut rows = BTreeMap::new();
        for row in self.base.scan_raw(family, prefix.clone()) {
            let row = row?;
            rows.insert(row.key, row.value);
        }
        for ((written_family, key), value) in self.writes.rows.range((family, prefix.clone())..) {
            if *written_family != family || !key.starts_with(&prefix) {
                break;
            }
            match value {
                Some(value) => rows.insert(key.clone(), value.clone()),
                None => rows.remove(key),
            };
        }
        Ok(rows)
    }
}

impl Store for Overlay<'_> {
    fn get_raw(&self, family: Family, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError> {
        let family_and_key = (family, key);
        match self.writes.rows.get(&family_and_key) {
            Some(written) => Ok(written.clone()),
            None => self.base.get_raw(family, family_and_key.1),
        }
    }

    /// Reads all the rows at once, so it suits only short prefixes of a table.
    fn scan_raw(&self, family: Family, prefix: Vec<u8>) -> RawRows<'_> {
        match self.merged_rows(family, prefix) {
            Ok(rows) => Box::new(
                rows.into_iter()
                    .map(|(key, value)| Ok(RawRow { key, value })),
            ),
            Err(error) => Box::new(std::iter::once(Err(error))),
        }
    }
}
