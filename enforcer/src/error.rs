//! Why an enforcer or its server cannot start.

use std::{
    error::Error as StdError,
    io,
    panic::{RefUnwindSafe, UnwindSafe},
};

use bitcard_support::{client::ConnectError, files::FileError, settings::SettingsError};

/// Why an [`Enforcer`](crate::Enforcer) or a [`Server`](crate::Server) cannot start.
///
/// Its text is one line for a person, and already includes the cause. A program should act on
/// [`kind`](Self::kind) instead. Where the operating system refused something,
/// [`source`](StdError::source) is that [`io::Error`].
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<Box<dyn StdError + Send + Sync>>,
}

// The boxed source would take these two traits away. It is never changed once the error is made,
// so a panic cannot leave it half updated.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

/// What must be mended before an enforcer can start. Later releases may add kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting is missing or not valid, or the settings file cannot be read.
    Settings,
    /// Another enforcer is using the cache folder. Wait for it to stop, or use another folder.
    CacheInUse,
    /// A newer version wrote the cached policy. Run that version, or use another folder.
    CacheTooNew,
    /// The cache folder, a file in it or the decision log cannot be created, read or written.
    Storage,
    /// The server cannot listen on one of its addresses.
    Listen,
    /// The operating system refused a thread or another resource.
    System,
}

impl Error {
    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// An error with no other error behind it.
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            source: None,
        }
    }

    /// An error about a setting that is missing or not valid.
    pub(crate) fn bad_setting(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Settings, message)
    }

    /// An error that has the text of its source.
    pub(crate) fn from_source(
        kind: ErrorKind,
        source: impl StdError + Send + Sync + 'static,
    ) -> Self {
        Self::new(kind, source.to_string()).with_source(source)
    }

    /// An error whose text names the file, and whose source is the bare [`io::Error`].
    pub(crate) fn from_file(kind: ErrorKind, error: FileError) -> Self {
        Self::new(kind, error.to_string()).with_source(error.cause)
    }

    /// Attaches the cause, which the message must already quote.
    pub(crate) fn with_source(mut self, source: impl StdError + Send + Sync + 'static) -> Self {
        self.source = Some(Box::new(source));
        self
    }
}

#[doc(hidden)]
impl From<ConnectError> for Error {
    fn from(error: ConnectError) -> Self {
        // Starting checks the address, the token and the certificate, and makes no connection.
        Self::from_source(ErrorKind::Settings, error)
    }
}

#[doc(hidden)]
impl From<SettingsError> for Error {
    fn from(error: SettingsError) -> Self {
        match error {
            SettingsError::File(error) => Self::from_file(ErrorKind::Settings, error),
            error => Self::from_source(ErrorKind::Settings, error),
        }
    }
}

#[doc(hidden)]
impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::from_file(ErrorKind::Storage, error)
    }
}

#[doc(hidden)]
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::from_source(ErrorKind::System, error)
    }
}
