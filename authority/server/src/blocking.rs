//! Keeps work that blocks away from the threads that serve.

use bitcard_machine::{Error, Result};

/// Runs work that blocks, on RocksDB or on the processor, on a thread that is meant for that.
pub(crate) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Error::fault)?
}
