//! Why the authority did not do what it was asked.

use serde::{Deserialize, Serialize};
use tonic::{Code, Status};

use crate::store::StoreError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message is one line in the user's words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Exists(String),
    /// The request is sound, and the state of things forbids it.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Limit(String),
    #[error("{0}")]
    Unavailable(String),
    /// What was prepared rests on something that has changed since.
    #[error("the request kept meeting other changes; try again")]
    Stale,
    /// The authority's own fault, or its disk's.
    #[error("{0}")]
    Fault(String),
}

impl Error {
    pub(crate) fn fault(cause: impl ToString) -> Self {
        Self::Fault(cause.to_string())
    }

    pub(crate) fn invalid(cause: impl ToString) -> Self {
        Self::Invalid(cause.to_string())
    }

    pub(crate) fn stopping() -> Self {
        Self::Unavailable("the authority is stopping".into())
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        Self::fault(error)
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Invalid(_) => Code::InvalidArgument,
            Error::NotFound(_) => Code::NotFound,
            Error::Exists(_) => Code::AlreadyExists,
            Error::Refused(_) => Code::FailedPrecondition,
            Error::Limit(_) => Code::ResourceExhausted,
            Error::Unavailable(_) => Code::Unavailable,
            Error::Stale => Code::Aborted,
            Error::Fault(_) => Code::Internal,
        };
        Self::new(code, error.to_string())
    }
}

/// Runs work that blocks, on RocksDB or on the processor, away from the threads that serve.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Error::fault)?
}
