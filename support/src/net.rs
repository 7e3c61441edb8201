//! Listening sockets.

use std::{io, net::SocketAddr, time::Duration};

use tokio::net::{TcpListener, TcpSocket, TcpStream};

/// How many connections may wait to be accepted. The system lowers this to its own limit.
const BACKLOG: u32 = 8192;

/// Listens, with an error that names the address.
pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    bind_and_listen(address).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
    })
}

fn bind_and_listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Returns the next connection, with Nagle's delay off. One that refuses the option is dropped.
pub async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                if socket.set_nodelay(true).is_ok() {
                    return socket;
                }
            }
            Err(error) => pause_after_accept_error(&error).await,
        }
    }
}

/// Logs a failure to accept, and waits a moment. Accepting fails when the process is out of files.
/// That passes, so the listener goes on afterwards.
pub async fn pause_after_accept_error(error: &io::Error) {
    tracing::warn!(%error, "cannot accept a connection");
    tokio::time::sleep(Duration::from_millis(100)).await;
}
