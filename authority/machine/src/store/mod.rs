//! Rows: how they are named, encoded, read and written.
//!
//! The machine reads through the [`Store`] trait, and never writes by itself. It gathers its
//! changes as [`Writes`] in an [`Overlay`], and the owner of the store writes them in one batch.
//! The server implements the trait on RocksDB, and [`MemoryStore`] does on a map.

mod codec;
mod error;
mod memory;
mod read;
mod table;
mod writes;

pub use codec::{decode, encode};
pub use error::StoreError;
pub use memory::MemoryStore;
pub use read::{RawRow, RawRows, Store, StoreExt};
pub use table::{Family, RowKey, Table};
pub use writes::{KeyRange, Overlay, Writes};
