//! The trait through which the machine reads rows.

use serde::de::DeserializeOwned;

use super::{
    codec::decode,
    error::StoreError,
    table::{Family, RowKey, Table},
};

/// A row as bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RawRow {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

/// Rows in the order of their keys.
pub type RawRows<'a> = Box<dyn Iterator<Item = Result<RawRow, StoreError>> + 'a>;

/// A sorted map from bytes to bytes. [`StoreExt`] reads it by table and type.
pub trait Store {
    /// The value under a key.
    fn get_raw(&self, family: Family, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError>;

    /// The rows whose keys start with `prefix`.
    fn scan_raw(&self, family: Family, prefix: Vec<u8>) -> RawRows<'_>;
}

/// Typed reads, which every [`Store`] has.
pub trait StoreExt: Store {
    /// One row's value.
    fn get<V: DeserializeOwned>(
        &self,
        table: Table<V>,
        key: impl RowKey,
    ) -> Result<Option<V>, StoreError> {
        match self.get_raw(table.family(), table.key(key))? {
            Some(bytes) => Ok(Some(decode(&bytes)?)),
            None => Ok(None),
        }
    }

    /// Every value of a table in the order of the keys, read as the iterator is advanced.
    fn scan<V: DeserializeOwned>(
        &self,
        table: Table<V>,
    ) -> impl Iterator<Item = Result<V, StoreError>> {
        let rows = self.scan_raw(table.family(), table.key(()));
        rows.map(|row| decode(&row?.value))
    }

    /// The values whose keys start with `prefix`, in the order of the keys.
    fn list<V: DeserializeOwned>(
        &self,
        table: Table<V>,
        prefix: impl RowKey,
    ) -> Result<Vec<V>, StoreError> {
        let rows = self.scan_raw(table.family(), table.key(prefix));
        rows.map(|row| decode(&row?.value)).collect()
    }
}

impl<S: Store + ?Sized> StoreExt for S {}
