//! Writes that are gathered in memory, and reads that see them.

use std::collections::BTreeMap;

use super::{Family, Key, Read, StoreError, Table, encode};

/// Rows to put and to delete, all or none.
#[derive(Default)]
pub(crate) struct Writes {
    /// These ranges are deleted first.
    pub(super) cleared: Vec<(Family, Vec<u8>, Vec<u8>)>,
    pub(super) rows: BTreeMap<(Family, Vec<u8>), Option<Vec<u8>>>,
}

impl Writes {
    /// Only reads of the store itself see the deletion, and only once it is written.
    pub(crate) fn clear<V>(&mut self, table: Table<V>, from: impl Key, to: impl Key) {
        self.cleared
            .push((table.family, table.key(from), table.key(to)));
    }

    pub(crate) fn put<V: serde::Serialize>(
        &mut self,
        table: Table<V>,
        key: impl Key,
        value: &V,
    ) -> Result<(), StoreError> {
        self.rows
            .insert((table.family, table.key(key)), Some(encode(value)?));
        Ok(())
    }

    pub(crate) fn delete<V>(&mut self, table: Table<V>, key: impl Key) {
        self.rows.insert((table.family, table.key(key)), None);
    }

    pub(crate) fn extend(&mut self, mut later: Self) {
        if later.rows.len() > self.rows.len() {
            self.rows.append(&mut later.rows);
        }
        self.rows.extend(later.rows);
        self.cleared.extend(later.cleared);
    }
}

/// What would be read if some writes were made.
pub(crate) struct Overlay<'a> {
    under: &'a dyn Read,
    pub(crate) writes: Writes,
}

impl<'a> Overlay<'a> {
    pub(crate) fn new(under: &'a dyn Read) -> Self {
        Self {
            under,
            writes: Writes::default(),
        }
    }
}

impl Read for Overlay<'_> {
    fn value(&self, family: Family, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError> {
        let key = (family, key);
        self.writes
            .rows
            .get(&key)
            .cloned()
            .map_or_else(|| self.under.value(family, key.1), Ok)
    }

    fn values(
        &self,
        family: Family,
        prefix: Vec<u8>,
    ) -> Result<BTreeMap<Vec<u8>, Vec<u8>>, StoreError> {
        let mut rows = self.under.values(family, prefix.clone())?;
        let written = self.writes.rows.range((family, prefix.clone())..);
        for ((_, key), value) in
            written.take_while(|((of, key), _)| *of == family && key.starts_with(&prefix))
        {
            match value {
                Some(value) => rows.insert(key.clone(), value.clone()),
                None => rows.remove(key),
            };
        }
        Ok(rows)
    }
}
