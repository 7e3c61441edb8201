//! Why an enforcer cannot start.

use bitcard_support::{client::ConnectError, files::FileError, settings::SettingsError};

/// A setting that cannot be used, or a file or an address that cannot be had. Its text names the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub(crate) fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }
}

macro_rules! causes {
    ($($cause:ty),*) => {$(
        #[doc(hidden)]
        impl From<$cause> for Error {
            fn from(cause: $cause) -> Self {
                Self::new(cause)
            }
        }
    )*};
}

causes!(ConnectError, FileError, SettingsError, std::io::Error);
