//! A TCP link on loopback that can be cut or stalled, and counts what it carries.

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

use crate::{block_on, free_port, wait::RUNTIME};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flow {
    #[default]
    Open,
    /// Connections stay open and carry nothing, until the link opens again.
    Stalled,
    /// Connections are closed, new ones too.
    Cut,
}

#[derive(Default)]
struct LinkFaults {
    all: Flow,
    /// By the id of the process that connects.
    callers: BTreeMap<u32, Flow>,
    /// Connections below this number never carry anything again.
    lost: u64,
}

#[derive(Default)]
struct LinkTraffic {
    connections: AtomicU64,
    downloaded: AtomicU64,
}

/// Dropping it closes it.
pub struct TcpLink {
    pub port: u16,
    rules: watch::Sender<LinkFaults>,
    counts: Arc<LinkTraffic>,
}

impl TcpLink {
    pub fn to(server: u16) -> Self {
        let (port, rules, counts) = (
            free_port(),
            watch::Sender::default(),
            Arc::<LinkTraffic>::default(),
        );
        let listener = block_on(TcpListener::bind(("127.0.0.1", port))).unwrap();
        let (mut watched, shared) = (rules.subscribe(), counts.clone());
        RUNTIME.spawn(async move {
            loop {
                tokio::select! {
                    Ok((client, _)) = listener.accept() => drop(tokio::spawn(carry(client, server, watched.clone(), shared.clone()))),
                    changed = watched.changed() => if changed.is_err() { return },
                }
            }
        });
        Self {
            port,
            rules,
            counts,
        }
    }

    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    pub fn set(&self, flow: Flow) {
        self.rules.send_modify(|rules| rules.all = flow);
    }

    /// Only for the connections of one process.
    pub(crate) fn set_for(&self, caller: u32, flow: Flow) {
        self.rules.send_modify(|rules| match flow {
            Flow::Open => _ = rules.callers.remove(&caller),
            _ => _ = rules.callers.insert(caller, flow),
        });
    }

    /// The connections so far fall silent for good, as when a firewall forgets them. New ones work.
    pub fn lose_connections(&self) {
        self.rules
            .send_modify(|rules| rules.lost = self.connections());
    }

    pub fn connections(&self) -> u64 {
        self.counts.connections.load(Relaxed)
    }

    /// In bytes, from the server.
    pub fn downloaded(&self) -> u64 {
        self.counts.downloaded.load(Relaxed)
    }
}

/// What the descriptor of the socket at the other end points to.
fn far_end([far, near]: [u16; 2]) -> Option<String> {
    let ends = format!(":{far:04X} 0100007F:{near:04X} ");
    let sockets = fs::read_to_string("/proc/net/tcp").ok()?;
    Some(format!(
        "socket:[{}]",
        sockets
            .lines()
            .find(|line| line.contains(&ends))?
            .split_whitespace()
            .nth(9)?
    ))
}

fn holds(process: u32, socket: &str) -> bool {
    let mut descriptors = fs::read_dir(format!("/proc/{process}/fd"))
        .into_iter()
        .flatten()
        .flatten();
    descriptors.any(|descriptor| {
        fs::read_link(descriptor.path()).is_ok_and(|target| target.as_os_str() == socket)
    })
}

async fn carry(
    mut client: TcpStream,
    server: u16,
    rules: watch::Receiver<LinkFaults>,
    counts: Arc<LinkTraffic>,
) {
    let number = counts.connections.fetch_add(1, Relaxed);
    let Ok(mut server) = TcpStream::connect(("127.0.0.1", server)).await else {
        return;
    };
    _ = client.set_nodelay(true).and(server.set_nodelay(true));
    let ((asks, hears), (answers, listens), name) =
        (client.split(), server.split(), OnceLock::new());
    let ends = [asks.peer_addr(), asks.local_addr()].map(|end| end.map_or(0, |end| end.port()));
    let flow = |rules: &LinkFaults| {
        let own = |&(&caller, _): &(&u32, &Flow)| {
            name.get_or_init(|| far_end(ends))
                .as_ref()
                .is_some_and(|name| holds(caller, name))
        };
        let lost = if number < rules.lost {
            Flow::Stalled
        } else {
            Flow::Open
        };
        rules
            .callers
            .iter()
            .filter(own)
            .map(|rule| *rule.1)
            .fold(rules.all.max(lost), Flow::max)
    };
    let becomes = async |wanted| {
        rules
            .clone()
            .wait_for(|rules| flow(rules) == wanted)
            .await
            .is_ok()
    };
    let pump = async |mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, count: &AtomicU64| {
        let mut buffer = vec![0; 16 << 10];
        loop {
            let read = from.read(&mut buffer).await.unwrap_or(0);
            if !becomes(Flow::Open).await
                || read == 0
                || to.write_all(&buffer[..read]).await.is_err()
            {
                return;
            }
            count.fetch_add(read as u64, Relaxed);
        }
    };
    let uploaded = AtomicU64::new(0);
    tokio::select! {
        biased;
        _ = becomes(Flow::Cut) => {}
        () = pump(asks, listens, &uploaded) => {}
        () = pump(answers, hears, &counts.downloaded) => {}
    }
}
