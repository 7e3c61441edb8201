//! Where to listen: TCP or a Unix socket.

use std::{
    fmt, fs, io,
    net::SocketAddr,
    os::unix::fs::{FileTypeExt, PermissionsExt},
    path::{Path, PathBuf},
    str::FromStr,
};

use bitcard_support::net;
use serde::{Deserialize, Serialize};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio_util::either::Either;

use crate::{Error, ErrorKind};

/// Written `127.0.0.1:7402` or `unix:/run/bitcard/check.sock`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Address {
    /// Port 0 takes any that is free.
    Tcp(SocketAddr),
    /// Anyone who can reach its folder can connect.
    Unix(PathBuf),
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
            Some(path) => Ok(Self::Unix(path.into())),
            None => text
                .parse()
                .map(Self::Tcp)
                .map_err(|_| "an address is like 127.0.0.1:7402 or unix:PATH".into()),
        }
    }
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Address> for String {
    fn from(address: Address) -> Self {
        address.to_string()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

pub(super) type Socket = Either<TcpStream, UnixStream>;

pub(super) struct Listener {
    socket: Either<TcpListener, UnixListener>,
    pub(super) address: Address,
}

impl Listener {
    pub(super) fn bind(address: &Address) -> Result<Self, Error> {
        match address {
            Address::Tcp(wanted) => {
                let failed = |error| Error::from_source(ErrorKind::Listen, error);
                let socket = net::listen(*wanted).map_err(failed)?;
                let bound = socket.local_addr().map_err(failed)?;
                Ok(Self {
                    socket: Either::Left(socket),
                    address: Address::Tcp(bound),
                })
            }
            Address::Unix(path) => {
                let socket = bind_unix(path).map_err(|error| {
                    let message = format!("cannot listen on {address}: {error}");
                    Error::new(ErrorKind::Listen, message).with_source(error)
                })?;
                Ok(Self {
                    socket: Either::Right(socket),
                    address: address.clone(),
                })
            }
        }
    }

    pub(super) async fn accept(&self) -> Socket {
        match &self.socket {
            Either::Left(listener) => Either::Left(net::accept(listener).await),
            Either::Right(listener) => loop {
                match listener.accept().await {
                    Ok((socket, _)) => return Either::Right(socket),
                    Err(error) => net::pause_after(&error).await,
                }
            },
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Address::Unix(path) = &self.address {
            _ = fs::remove_file(path);
        }
    }
}

/// Replaces only a socket that no one listens on.
fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let dead = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    let is_socket = path
        .symlink_metadata()
        .is_ok_and(|about| about.file_type().is_socket());
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err_and(dead) {
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o666)).map(|()| listener)
}
