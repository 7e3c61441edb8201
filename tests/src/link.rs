//! A TCP link on loopback that can be cut or stalled, and counts what it carries.
//!
//! A link listens on a port of its own, and relays each connection to a server. The test changes
//! the link's faults through a `watch` channel. A relay consults them before it passes on each
//! piece that it has read, and ends as soon as they say that it is cut.

use std::{
    collections::BTreeMap,
    fs,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    sync::watch,
};

use crate::{
    process::free_port,
    wait::{RUNTIME, block_on},
};

/// What a link does with traffic, from the mildest to the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flow {
    /// Everything is carried.
    #[default]
    Open,
    /// Connections stay open and carry nothing, until the link opens again.
    Stalled,
    /// Connections are closed, new ones too.
    Cut,
}

/// What is wrong with a link at present. A connection gets the worst flow that applies to it.
#[derive(Default)]
struct LinkFaults {
    /// The flow of every connection.
    all: Flow,
    /// The flow of the connections that a process makes, by its id.
    by_process: BTreeMap<u32, Flow>,
    /// The connections that are numbered below this never carry anything again.
    lost_below: u64,
}

/// What a link has carried so far.
#[derive(Default)]
struct LinkTraffic {
    connections: AtomicU64,
    downloaded: AtomicU64,
}

/// A relay in front of a server, whose connections a test can break. Dropping it closes its port.
pub struct TcpLink {
    port: u16,
    faults: watch::Sender<LinkFaults>,
    traffic: Arc<LinkTraffic>,
}

impl TcpLink {
    /// Opens a link to the server on this port.
    pub fn to(server_port: u16) -> Self {
        let port = free_port();
        let listener = block_on(TcpListener::bind(("127.0.0.1", port))).unwrap();
        let faults = watch::Sender::default();
        let traffic = Arc::new(LinkTraffic::default());

        RUNTIME.spawn(accept(
            listener,
            server_port,
            faults.subscribe(),
            traffic.clone(),
        ));
        Self {
            port,
            faults,
            traffic,
        }
    }

    /// The address that reaches an authority through this link.
    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    /// Sets the flow of every connection.
    pub fn set(&self, flow: Flow) {
        self.faults.send_modify(|faults| faults.all = flow);
    }

    /// Sets the flow of only the connections that one process makes.
    pub(crate) fn set_for_process(&self, process_id: u32, flow: Flow) {
        self.faults.send_modify(|faults| {
            if flow == Flow::Open {
                faults.by_process.remove(&process_id);
            } else {
                faults.by_process.insert(process_id, flow);
            }
        });
    }

    /// Silences the connections so far for good, as when a firewall forgets them. New ones work.
    pub fn lose_connections(&self) {
        self.faults
            .send_modify(|faults| faults.lost_below = self.connections());
    }

    /// How many connections the link has accepted.
    pub fn connections(&self) -> u64 {
        self.traffic.connections.load(Relaxed)
    }

    /// How many bytes the link has carried from the server to its clients.
    pub fn downloaded(&self) -> u64 {
        self.traffic.downloaded.load(Relaxed)
    }
}

/// Starts a relay for each connection, until the [`TcpLink`] is dropped.
async fn accept(
    listener: TcpListener,
    server_port: u16,
    mut faults: watch::Receiver<LinkFaults>,
    traffic: Arc<LinkTraffic>,
) {
    loop {
        tokio::select! {
            Ok((client, _)) = listener.accept() => {
                tokio::spawn(relay(client, server_port, faults.clone(), traffic.clone()));
            }
            changed = faults.changed() => {
                if changed.is_err() {
                    return;
                }
            }
        }
    }
}

/// Carries one connection both ways, until either side ends it or it is cut.
async fn relay(
    mut client: TcpStream,
    server_port: u16,
    faults: watch::Receiver<LinkFaults>,
    traffic: Arc<LinkTraffic>,
) {
    let number = traffic.connections.fetch_add(1, Relaxed);
    let Ok(mut server) = TcpStream::connect(("127.0.0.1", server_port)).await else {
        return;
    };
    _ = client.set_nodelay(true);
    _ = server.set_nodelay(true);

    let connection = LinkConnection {
        number,
        faults,
        client_port: client.peer_addr().map_or(0, |address| address.port()),
        link_port: client.local_addr().map_or(0, |address| address.port()),
        client_socket: OnceLock::new(),
    };
    let (from_client, to_client) = client.split();
    let (from_server, to_server) = server.split();
    let uploaded = AtomicU64::new(0);
    tokio::select! {
        biased;
        _ = connection.wait_for_flow(Flow::Cut) => {}
        () = connection.copy(from_client, to_server, &uploaded) => {}
        () = connection.copy(from_server, to_client, &traffic.downloaded) => {}
    }
}

/// One connection through a link, with what decides which faults apply to it.
struct LinkConnection {
    /// How many connections the link accepted before this one.
    number: u64,
    faults: watch::Receiver<LinkFaults>,
    client_port: u16,
    link_port: u16,
    /// The name of the client's socket. It is looked up when a fault first names a process.
    client_socket: OnceLock<Option<String>>,
}

impl LinkConnection {
    /// Copies one direction, and counts its bytes. Data and the end both wait for an open flow.
    async fn copy(&self, mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, count: &AtomicU64) {
        let mut buffer = vec![0; 16 << 10];
        loop {
            let length = from.read(&mut buffer).await.unwrap_or(0);
            let opened = self.wait_for_flow(Flow::Open).await;
            if !opened || length == 0 {
                return;
            }

            let written = to.write_all(&buffer[..length]).await;
            if written.is_err() {
                return;
            }
            count.fetch_add(length as u64, Relaxed);
        }
    }

    /// Waits until this connection has the wanted flow. Returns false if the link is dropped first.
    async fn wait_for_flow(&self, wanted: Flow) -> bool {
        let mut faults = self.faults.clone();
        faults
            .wait_for(|faults| self.flow(faults) == wanted)
            .await
            .is_ok()
    }

    /// The worst flow that applies to this connection.
    fn flow(&self, faults: &LinkFaults) -> Flow {
        let mut worst = faults.all;
        if self.number < faults.lost_below {
            worst = worst.max(Flow::Stalled);
        }
        for (&process_id, &flow) in &faults.by_process {
            if self.comes_from(process_id) {
                worst = worst.max(flow);
            }
        }
        worst
    }

    /// Whether that process holds the client's end of this connection.
    fn comes_from(&self, process_id: u32) -> bool {
        let socket = self
            .client_socket
            .get_or_init(|| socket_name(self.client_port, self.link_port));
        socket
            .as_ref()
            .is_some_and(|socket| has_open(process_id, socket))
    }
}

/// The name under which `/proc/PID/fd` shows the socket that connects from one port to another.
fn socket_name(from_port: u16, to_port: u16) -> Option<String> {
    // The kernel writes 127.0.0.1 as 0100007F.
    let addresses = format!(":{from_port:04X} 0100007F:{to_port:04X} ");
    let sockets = fs::read_to_string("/proc/net/tcp").ok()?;
    let line = sockets.lines().find(|line| line.contains(&addresses))?;
    let inode = line.split_whitespace().nth(9)?;
    Some(format!("socket:[{inode}]"))
}

/// Whether a process has a descriptor for the socket of this name.
fn has_open(process_id: u32, socket: &str) -> bool {
    let Ok(descriptors) = fs::read_dir(format!("/proc/{process_id}/fd")) else {
        return false;
    };
    descriptors
        .flatten()
        .filter_map(|descriptor| fs::read_link(descriptor.path()).ok())
        .any(|target| target.as_os_str() == socket)
}
