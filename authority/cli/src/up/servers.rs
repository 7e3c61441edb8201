//! Gives the authority and the enforcer of `bitcard up` their settings and their ports.

use std::{
    net::{SocketAddr, TcpListener},
    ops::Range,
    time::Duration,
};

use anyhow::{Result, bail, ensure};
use bitcard_enforcer::{Address, Enforcer, Server};
use bitcard_server::{Folder, Settings, Setup};
use bitcard_support::settings;
use tokio::task::block_in_place;
use tonic::{Code, Status};

use crate::{
    local::serve::ServeArgs,
    remote::{enforcer, session::RemoteSession},
};

/// The name of the folder's own enforcer, and of its site.
const ENFORCER_NAME: &str = "local";
/// How long the enforcer is given to get its policy. The setup goes on after that in any case.
const READY_TIMEOUT: Duration = Duration::from_secs(10);
/// The ports to choose from. They lie below those that systems give to outgoing connections, so
/// that the chosen one is likely free at the next start too.
const PORTS: Range<u16> = 20_000..32_000;
const PORT_ATTEMPTS: u32 = 100;

/// Returns the authority's settings, and makes a new library if the folder has none.
pub(super) fn prepare_authority(args: &ServeArgs, folder: &Folder) -> Result<Settings> {
    let mut settings = args.load_settings(folder)?;
    settings.console_listen = Some(or_free_port(settings.console_listen)?);
    if folder.is_initialised() {
        return Ok(settings);
    }

    ensure!(
        settings.tls_cert.is_none(),
        "for a certificate of your own, run `bitcard init` first"
    );
    settings.listen = Some(or_free_port(settings.listen)?);
    folder.init(&Setup {
        settings: settings.clone(),
        ..Setup::default()
    })?;
    Ok(settings)
}

/// Starts the folder's own enforcer. `enforcer.toml` takes any of its settings, and is written at
/// the first start.
pub(super) async fn start_enforcer(
    session: &RemoteSession,
    folder: &Folder,
    listen: Option<SocketAddr>,
) -> Result<Server> {
    let file = folder.path().join("enforcer.toml");
    if !file.exists() {
        let mut config = enrol_enforcer(session).await?;
        config.listen = Some(Address::Tcp(or_free_port(listen)?));
        settings::write(&file, &config)?;
    }

    let mut config = bitcard_enforcer::Settings::from_file(file);
    config.authority = Some(session.context.authority.clone());
    config.listen = listen.map(Address::Tcp);
    let server = block_in_place(|| Server::start(Enforcer::start(config)?))?;
    block_in_place(|| server.enforcer().wait_until_ready(READY_TIMEOUT));
    Ok(server)
}

/// Enrols the enforcer. One that is enrolled already has lost its file, and gets a new token.
async fn enrol_enforcer(session: &RemoteSession) -> Result<bitcard_enforcer::Settings, Status> {
    match enforcer::enrol(session, ENFORCER_NAME, ENFORCER_NAME).await {
        Err(status) if status.code() == Code::AlreadyExists => {
            enforcer::rotate_token(session, ENFORCER_NAME, Some(Duration::ZERO)).await
        }
        enrolled => enrolled,
    }
}

/// Returns the address if there is one, or else one on loopback whose port is free.
fn or_free_port(address: Option<SocketAddr>) -> Result<SocketAddr> {
    if let Some(address) = address {
        return Ok(address);
    }
    for _ in 0..PORT_ATTEMPTS {
        let port = rand::random_range(PORTS);
        if let Ok(listener) = TcpListener::bind(("127.0.0.1", port))
            && let Ok(address) = listener.local_addr()
        {
            return Ok(address);
        }
    }
    bail!("no port on loopback is free")
}
