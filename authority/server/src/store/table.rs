//! Typed rows: a table is a leading byte, a key sorts as its value does, and a value is CBOR.

use std::{collections::BTreeMap, marker::PhantomData};

use bitcard_common::{CardId, EpochId, KeyId, Pseudonym, Revision, policy::Fingerprint};
use bitcard_proto::signed::Hash;
use serde::{Serialize, de::DeserializeOwned};

use super::{Family, StoreError};

/// The rows that hold values of one type.
pub(crate) struct Table<V> {
    pub(super) family: Family,
    tag: u8,
    value: PhantomData<fn() -> V>,
}

impl<V> Clone for Table<V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Table<V> {}

impl<V> Table<V> {
    pub(crate) const fn shared(tag: u8) -> Self {
        Self {
            family: Family::Shared,
            tag,
            value: PhantomData,
        }
    }

    pub(crate) const fn local(tag: u8) -> Self {
        Self {
            family: Family::Local,
            tag,
            value: PhantomData,
        }
    }

    pub(super) fn key(self, key: impl Key) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(32);
        bytes.push(self.tag);
        key.append_to(&mut bytes);
        bytes
    }
}

/// Part of a row's key.
pub(crate) trait Key {
    fn append_to(self, key: &mut Vec<u8>);
}

macro_rules! keys {
    ($($kind:ty: $value:pat => $bytes:expr,)*) => {$(
        impl Key for $kind {
            fn append_to(self, key: &mut Vec<u8>) {
                let $value = self;
                key.extend($bytes);
            }
        }
    )*};
}

keys! {
    (): () => [0_u8; 0],
    u8: number => [number],
    u32: number => number.to_be_bytes(),
    u64: number => number.to_be_bytes(),
    &[u8]: bytes => bytes,
    // No name holds a zero byte, so one name's rows never mingle with a longer name's.
    &str: name => name.bytes().chain([0]),
    CardId: id => id.0,
    EpochId: id => id.0.to_be_bytes(),
    KeyId: id => id.0.to_be_bytes(),
    Pseudonym: id => id.0,
    Hash: hash => hash.0,
    Fingerprint: fingerprint => fingerprint.value().to_be_bytes(),
    Revision: revision => revision.generation.to_be_bytes().into_iter().chain(revision.position.to_be_bytes()),
}

impl<A: Key, B: Key> Key for (A, B) {
    fn append_to(self, key: &mut Vec<u8>) {
        self.0.append_to(key);
        self.1.append_to(key);
    }
}

/// The store, or writes on top of it.
pub(crate) trait Read {
    fn value(&self, family: Family, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError>;

    fn values(
        &self,
        family: Family,
        prefix: Vec<u8>,
    ) -> Result<BTreeMap<Vec<u8>, Vec<u8>>, StoreError>;

    fn get<V: DeserializeOwned>(
        &self,
        table: Table<V>,
        key: impl Key,
    ) -> Result<Option<V>, StoreError>
    where
        Self: Sized,
    {
        self.value(table.family, table.key(key))?
            .as_deref()
            .map(decode)
            .transpose()
    }

    /// The values whose keys start with `prefix`, in order.
    fn under<V: DeserializeOwned>(
        &self,
        table: Table<V>,
        prefix: impl Key,
    ) -> Result<Vec<V>, StoreError>
    where
        Self: Sized,
    {
        self.values(table.family, table.key(prefix))?
            .values()
            .map(|value| decode(value))
            .collect()
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes)
        .map_err(|error| StoreError::Damaged(error.to_string()))?;
    Ok(bytes)
}

pub(crate) fn decode<V: DeserializeOwned>(bytes: &[u8]) -> Result<V, StoreError> {
    ciborium::from_reader(bytes)
        .map_err(|error| StoreError::Damaged(format!("a record cannot be read: {error}")))
}
