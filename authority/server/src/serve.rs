//! Starts a member, and stops it.

use std::{sync::Arc, time::Duration};

use anyhow::{Context as _, Result, anyhow};
use bitcard_support::{
    client::{Context, host_of},
    files::FolderLock,
    net, settings,
};
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::sync::CancellationToken;

use crate::{
    Folder, Member, Settings,
    authority::Authority,
    error::blocking,
    grpc::{self, Services},
    machine::{AUTHORITY, Command},
    raft::{Node, membership, peers::Peers},
    settings::Rules,
    store::Store,
    tls::{self, Certificate},
};

/// How long calls that are under way may take to finish at a stop.
const DRAIN_LIMIT: Duration = Duration::from_secs(5);

/// A member that is serving.
pub struct Running {
    authority: Arc<Authority>,
    address: String,
    certificate: Arc<Certificate>,
    console_listener: Option<TcpListener>,
    servers: JoinSet<Result<()>>,
    chores: JoinSet<()>,
    _lock: FolderLock,
}

impl Running {
    /// Opens the folder and listens. A lone member is ready when this returns.
    pub async fn start(folder: &Folder, settings: &Settings) -> Result<Self> {
        let (rules, mut member) = (
            Rules::try_from(settings).map_err(anyhow::Error::msg)?,
            folder.member()?,
        );
        let lock = FolderLock::take(folder.path())?;
        let chain = settings
            .tls_cert
            .clone()
            .unwrap_or_else(|| folder.certificate_file());
        let key = settings.tls_key.clone().unwrap_or_else(|| chain.clone());
        let certificate = Certificate::open(chain, key).map_err(anyhow::Error::msg)?;
        let listener = net::listen(settings.listen())?;
        let console_listener = settings.console_listen.map(net::listen).transpose()?;
        let path = folder.store();
        let store = blocking(move || Ok(Store::open(&path)?)).await?;
        let host = member
            .address
            .rsplit_once(':')
            .map_or(member.address.as_str(), |(host, _)| host);
        let address = settings
            .advertise
            .clone()
            .unwrap_or(format!("{host}:{}", listener.local_addr()?.port()));
        readdress(folder, &mut member, &address)?;

        let context = Context {
            authority: Vec::new(),
            token: member.peer_token.clone(),
            ca: member.ca,
        };
        let node = Node::start(
            member.id,
            store.clone(),
            folder.clear_scratch()?,
            Peers::new(context),
        )
        .await?;
        let authority = Arc::new(Authority::new(node, store, rules, member.peer_token));
        let (mut servers, mut chores) = (JoinSet::new(), JoinSet::new());
        servers.spawn(grpc::serve(
            authority.clone(),
            tls::accept(listener, certificate.acceptor(b"h2")?),
        ));
        let (this, advertised) = (authority.clone(), address.clone());
        chores.spawn(async move {
            let node = &this.node;
            let replication = async {
                tokio::join!(
                    node.propose(),
                    node.witness(),
                    node.report_leaders(),
                    membership::reconcile(node)
                )
            };
            let leading = async { tokio::join!(this.drive(), this.keep_up(), this.watch_drift()) };
            tokio::join!(
                replication,
                leading,
                this.fleet.gossip(node),
                advertise(&this, advertised)
            );
        });
        let running = Self {
            authority,
            address,
            certificate,
            console_listener,
            servers,
            chores,
            _lock: lock,
        };
        let node = &running.authority.node;
        while node.state().meta.members.keys().eq([&node.id]) && node.vouched_at().is_none() {
            if let Ok(cause) = tokio::time::timeout(Duration::from_millis(5), node.failed()).await {
                return Err(anyhow!(cause));
            }
        }
        tracing::info!(
            member = node.id,
            address = running.address,
            "the authority is listening"
        );
        Ok(running)
    }

    /// `https://host:port`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// The gRPC services, to be called from within this process.
    pub fn services(&self) -> Services {
        Services(self.authority.clone())
    }

    /// The certificate that this member serves with.
    pub fn certificate(&self) -> &Arc<Certificate> {
        &self.certificate
    }

    /// Hands over the socket of `console_listen`, if that is set. It was opened with the member's
    /// own, so that a port in use is reported before the store is loaded.
    pub fn take_console_listener(&mut self) -> Option<TcpListener> {
        self.console_listener.take()
    }

    /// A token that is cancelled when the member stops.
    pub fn stop_token(&self) -> CancellationToken {
        self.authority.stop.clone()
    }

    /// Runs another server beside the member. The member stops if the server ends, and gives it a
    /// moment to finish when the [`stop_token`](Self::stop_token) is cancelled.
    pub fn spawn_server(&mut self, serving: impl Future<Output = Result<()>> + Send + 'static) {
        self.servers.spawn(serving);
    }

    /// Serves until `stop` resolves, this member is removed, or it fails.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> Result<()> {
        let node = &self.authority.node;
        let ended = tokio::select! {
            () = stop => Ok(()),
            () = membership::removed(node) => Err(anyhow!("member {} was removed from the authority", node.id)),
            cause = node.failed() => Err(anyhow!("{cause}; nothing that was acknowledged is lost")),
            Some(ended) = self.servers.join_next() => ended.map_err(Into::into).and_then(|served| served),
            Some(ended) = self.chores.join_next() => ended.context("the authority's background work stopped"),
        };
        self.authority.stop.cancel();
        _ = tokio::time::timeout(DRAIN_LIMIT, async {
            while self.servers.join_next().await.is_some() {}
        })
        .await;
        self.chores.shutdown().await;
        _ = node.raft.shutdown().await;
        ended
    }
}

/// The folder's own context follows the member to a new address.
fn readdress(folder: &Folder, member: &mut Member, address: &str) -> Result<()> {
    host_of(address)?;
    if member.address == address {
        return Ok(());
    }
    if let Ok(mut context) = settings::read::<Context>(&folder.context_file()) {
        context
            .authority
            .iter_mut()
            .filter(|known| **known == member.address)
            .for_each(|known| *known = address.into());
        settings::write(&folder.context_file(), &context)?;
    }
    member.address = address.into();
    folder.save_member(member)
}

async fn advertise(authority: &Authority, address: String) {
    let node = &authority.node;
    while node
        .state()
        .meta
        .members
        .get(&node.id)
        .is_none_or(|known| **known != address)
    {
        if node.vouched_at().is_some() {
            _ = node
                .submit(
                    AUTHORITY,
                    Command::SetMember {
                        id: Some(node.id),
                        address: address.clone(),
                    },
                )
                .await;
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}
