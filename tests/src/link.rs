//! A TCP link on loopback that can be cut or stalled, and counts what it carries.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    sync::watch,
};

use crate::{block_on, free_port, wait::RUNTIME};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Open,
    /// Connections are closed, new ones too.
    Cut,
    /// Connections stay open and carry nothing, until the link opens again.
    Stalled,
}

#[derive(Default)]
struct Counts {
    connections: AtomicU64,
    bytes: [AtomicU64; 2],
    /// Connections below this number never carry anything again.
    lost: AtomicU64,
}

/// Dropping it closes it.
pub struct Link {
    pub port: u16,
    flow: watch::Sender<Flow>,
    counts: Arc<Counts>,
}

impl Link {
    pub fn to(server: u16) -> Self {
        let (port, flow, counts) = (free_port(), watch::Sender::new(Flow::Open), Arc::<Counts>::default());
        let listener = block_on(TcpListener::bind(("127.0.0.1", port))).unwrap();
        let (mut state, shared) = (flow.subscribe(), counts.clone());
        RUNTIME.spawn(async move {
            loop {
                tokio::select! {
                    Ok((client, _)) = listener.accept() => drop(tokio::spawn(carry(client, server, state.clone(), shared.clone()))),
                    changed = state.changed() => if changed.is_err() { return },
                }
            }
        });
        Self { port, flow, counts }
    }

    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    pub fn set(&self, flow: Flow) {
        self.flow.send_replace(flow);
    }

    /// The connections so far fall silent for good, as when a firewall forgets them. New ones work.
    pub fn lose_connections(&self) {
        self.counts.lost.store(self.connections(), Relaxed);
    }

    pub fn connections(&self) -> u64 {
        self.counts.connections.load(Relaxed)
    }

    /// From the server.
    pub fn downloaded(&self) -> u64 {
        self.counts.bytes[1].load(Relaxed)
    }
}

async fn carry(mut client: TcpStream, server: u16, mut flow: watch::Receiver<Flow>, counts: Arc<Counts>) {
    let number = counts.connections.fetch_add(1, Relaxed);
    let Ok(mut server) = TcpStream::connect(("127.0.0.1", server)).await else { return };
    _ = client.set_nodelay(true).and(server.set_nodelay(true));
    let ((asks, hears), (answers, listens)) = (client.split(), server.split());
    let state = flow.clone();
    let pump = async |mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, direction: usize| {
        let (mut buffer, mut flow) = (vec![0; 16 << 10], state.clone());
        loop {
            let read = from.read(&mut buffer).await.unwrap_or(0);
            let open = flow.wait_for(|flow| *flow == Flow::Open && number >= counts.lost.load(Relaxed)).await.is_ok();
            if !open || read == 0 || to.write_all(&buffer[..read]).await.is_err() {
                return;
            }
            counts.bytes[direction].fetch_add(read as u64, Relaxed);
        }
    };
    tokio::select! {
        biased;
        () = async { _ = flow.wait_for(|flow| *flow == Flow::Cut).await } => {}
        () = pump(asks, listens, 0) => {}
        () = pump(answers, hears, 1) => {}
    }
}
