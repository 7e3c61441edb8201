//! Listens on a TCP address or a Unix socket, so that the rest of the server need not know which.

use std::{
    fs, io,
    net::SocketAddr,
    os::unix::fs::{FileTypeExt, PermissionsExt},
    path::Path,
};

use bitcard_support::net;
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio_util::either::Either;

use crate::{Address, Error, ErrorKind};

/// An accepted connection.
pub(super) type Socket = Either<TcpStream, UnixStream>;

/// A listening socket. Dropping it removes a Unix socket's file.
pub(super) struct Listener {
    socket: Either<TcpListener, UnixListener>,
    /// The address as it was bound, which has the real port where 0 was asked for.
    pub(super) address: Address,
}

impl Listener {
    pub(super) fn bind(address: &Address) -> Result<Self, Error> {
        match address {
            // This error names the address already.
            Address::Tcp(wanted) => Self::bind_tcp(*wanted)
                .map_err(|error| Error::from_source(ErrorKind::Listen, error)),
            Address::Unix(path) => Self::bind_unix(path).map_err(|error| {
                let message = format!("cannot listen on {address}: {error}");
                Error::new(ErrorKind::Listen, message).with_source(error)
            }),
        }
    }

    fn bind_tcp(address: SocketAddr) -> io::Result<Self> {
        let socket = net::listen(address)?;
        Ok(Self {
            address: Address::Tcp(socket.local_addr()?),
            socket: Either::Left(socket),
        })
    }

    fn bind_unix(path: &Path) -> io::Result<Self> {
        if is_abandoned_socket(path) {
            fs::remove_file(path)?;
        }
        let socket = UnixListener::bind(path)?;
        // The proxy may run as another user, so the folder's permissions decide who connects.
        fs::set_permissions(path, fs::Permissions::from_mode(0o666))?;
        Ok(Self {
            address: Address::Unix(path.into()),
            socket: Either::Right(socket),
        })
    }

    /// The next connection. After an error it pauses and tries again.
    pub(super) async fn accept(&self) -> Socket {
        match &self.socket {
            Either::Left(listener) => Either::Left(net::accept(listener).await),
            Either::Right(listener) => loop {
                match listener.accept().await {
                    Ok((socket, _)) => return Either::Right(socket),
                    Err(error) => net::pause_after_accept_error(&error).await,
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

/// Whether the path is a socket that no one listens on. No other file may be replaced.
fn is_abandoned_socket(path: &Path) -> bool {
    let is_socket = path
        .symlink_metadata()
        .is_ok_and(|metadata| metadata.file_type().is_socket());
    if !is_socket {
        return false;
    }
    let connected = std::os::unix::net::UnixStream::connect(path);
    connected.is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
}
