//! `bitcard key`, which rotates and retires the keys that sign cards.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bitcard_common::words::time;
use bitcard_proto::{Word, v1};
use serde_json::json;

use super::session::RemoteSession;
use crate::{output::merge_json, table::table};

/// A new key is waited for at least this long, whatever `--wait` says.
const MIN_WAIT: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The subcommands of `bitcard key`.
#[derive(clap::Subcommand)]
pub(crate) enum KeyCommand {
    /// Stage a new key, which signs once every enforcer holds it; cards of the old one stay good
    Rotate {
        /// Do not wait for any enforcer that is offline or refuses
        #[arg(long)]
        force: bool,
    },
    /// Withdraw a key that no longer signs
    Retire {
        key: u64,
        /// Even with live cards; they stop opening, and never renew
        #[arg(long)]
        force: bool,
    },
    /// List the keys, with their public halves
    List,
}

impl KeyCommand {
    pub(super) async fn run(self, session: &RemoteSession) -> Result<()> {
        match self {
            Self::Rotate { force } => rotate(session, v1::RotateKeyRequest { force }).await,
            Self::Retire { key, force } => {
                retire(session, v1::RetireKeyRequest { key, force }).await
            }
            Self::List => list(session).await,
        }
    }
}

async fn rotate(session: &RemoteSession, request: v1::RotateKeyRequest) -> Result<()> {
    let id = session.access().rotate_key(request).await?.into_inner().key;
    let key = await_signing(session, id).await?;
    // This comes before the error below, because its warning names the enforcers that lack the key.
    let laggards = session.await_enforcers().await?;

    let Some(key) = key else {
        bail!(
            "key {id} is staged, and signs once every enforcer holds it, \
             or at `bitcard key rotate --force`"
        );
    };
    let json = merge_json(key, json!({ "laggards": laggards }))?;
    session.show(&json, || format!("key {id} signs from now on"))
}

/// Waits until a key is no longer staged, and returns it. Returns `None` if the wait runs out.
async fn await_signing(session: &RemoteSession, id: u64) -> Result<Option<v1::Key>> {
    let started_at = Instant::now();
    loop {
        for key in fetch_keys(session).await? {
            if key.id == id && key.state() != v1::KeyState::Staged {
                return Ok(Some(key));
            }
        }
        if started_at.elapsed() > session.wait.max(MIN_WAIT) {
            return Ok(None);
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

async fn retire(session: &RemoteSession, request: v1::RetireKeyRequest) -> Result<()> {
    let id = request.key;
    let response = session.access().retire_key(request).await?.into_inner();

    let json = json!({ "retired": id });
    let text = format!("key {id} is retired");
    session.show_change(response.revision, json, text).await
}

async fn list(session: &RemoteSession) -> Result<()> {
    let keys = fetch_keys(session).await?;
    session.show(&json!({ "keys": keys }), || key_table(&keys))
}

async fn fetch_keys(session: &RemoteSession) -> Result<Vec<v1::Key>> {
    let call = async || session.access().list_keys(v1::ListKeysRequest {}).await;
    Ok(session.retry(call).await?.into_inner().keys)
}

fn key_table(keys: &[v1::Key]) -> String {
    let rows = keys.iter().map(|key| {
        [
            key.id.to_string(),
            key.state().word(),
            time(key.last_card_expires_at),
            key.public_key.clone(),
        ]
    });
    table(["key", "state", "last card expires", "public key"], rows)
}
