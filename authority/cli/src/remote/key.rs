//! `bitcard key`.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bitcard_common::words::time;
use bitcard_proto::{Word, v1};
use serde_json::json;

use super::Session;
use crate::output::table;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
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

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Rotate { force } => {
                let id = session
                    .access()
                    .rotate_key(v1::RotateKeyRequest { force })
                    .await?
                    .into_inner()
                    .key;
                let (began, signs) = (Instant::now(), |key: &v1::Key| {
                    key.id == id && key.state() != v1::KeyState::Staged
                });
                let key = loop {
                    let key = all(session).await?.into_iter().find(signs);
                    if key.is_some() || began.elapsed() > session.wait.max(Duration::from_secs(1)) {
                        break key;
                    }
                    tokio::time::sleep(Duration::from_millis(20)).await;
                };
                let laggards = session.catch_up().await?;
                ensure!(
                    key.is_some(),
                    "key {id} is staged, and signs once every enforcer holds it, or at `bitcard key rotate --force`"
                );
                session.out.show(
                    &crate::output::merged(key, json!({ "laggards": laggards }))?,
                    || format!("key {id} signs from now on"),
                )
            }
            Self::Retire { key, force } => {
                let done = session
                    .access()
                    .retire_key(v1::RetireKeyRequest { key, force })
                    .await?
                    .into_inner();
                session
                    .changed(
                        done.revision,
                        json!({ "retired": key }),
                        format!("key {key} is retired"),
                    )
                    .await
            }
            Self::List => {
                let keys = all(session).await?;
                let row = |key: &v1::Key| {
                    [
                        key.id.to_string(),
                        key.state().word(),
                        time(key.last_card_expires_at),
                        key.public_key.clone(),
                    ]
                };
                session.out.show(&json!({ "keys": keys }), || {
                    table(
                        ["key", "state", "last card expires", "public key"],
                        keys.iter().map(row),
                    )
                })
            }
        }
    }
}

async fn all(session: &Session) -> Result<Vec<v1::Key>> {
    Ok(session
        .retry(async || session.access().list_keys(v1::ListKeysRequest {}).await)
        .await?
        .into_inner()
        .keys)
}
