//! How a store fails.

/// The store cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The database or the disk under it gave this error.
    #[error("the store failed: {0}")]
    Failed(String),
    /// The rows are not what the authority wrote.
    #[error("the store is damaged: {0}")]
    Damaged(String),
}
