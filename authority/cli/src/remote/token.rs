//! `bitcard token`, and where a new secret is put.

use std::{io::Write, path::PathBuf};

use anyhow::{Result, ensure};
use bitcard_common::words::time;
use bitcard_proto::{Word, v1};
use bitcard_support::{
    client::Context,
    files::{self, Draft},
    settings::{self, HumanDuration},
};
use serde::Serialize;
use serde_json::json;

use super::{Session, enforcer};
use crate::output::{merged, table};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a token, and print a context file that holds it
    Create {
        name: String,
        /// A viewer reads; an issuer also sells and revokes; an admin does everything
        #[arg(long, value_parser = ["admin", "issuer", "viewer"])]
        role: String,
        /// Write the file here, for its owner alone
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Replace a token
    Rotate {
        name: String,
        /// How long the old token keeps working [default: 1h]
        #[arg(long, value_name = "TIME")]
        overlap: Option<HumanDuration>,
        /// Write the file here; other settings in it are kept
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// End a token at once
    Revoke { name: String },
    /// List the tokens; the authority keeps only their hashes
    List,
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let (mut client, context) = (session.access(), |token: String| Context {
            token: token.into(),
            ..session.context.clone()
        });
        match self {
            Self::Create { name, role, out } => {
                let (destination, role) = (
                    Destination::new(out)?,
                    v1::Role::from_word(&role).unwrap_or_default().into(),
                );
                let made = client
                    .create_token(v1::CreateTokenRequest {
                        name: name.clone(),
                        role,
                    })
                    .await?
                    .into_inner();
                destination.deliver(session, &name, &context(made.token))
            }
            Self::Rotate { name, overlap, out } => {
                let (destination, overlap_seconds) = (
                    Destination::replacing(out)?,
                    overlap.map(|span| span.0.as_secs()),
                );
                let new = client
                    .rotate_token(v1::RotateTokenRequest {
                        name: name.clone(),
                        overlap_seconds,
                    })
                    .await?
                    .into_inner();
                match new.role() {
                    v1::Role::Enforcer => destination.deliver(
                        session,
                        &name,
                        &enforcer::config(session, new.token, new.root, new.site),
                    ),
                    _ => destination.deliver(session, &name, &context(new.token)),
                }
            }
            Self::Revoke { name } => {
                client
                    .revoke_token(v1::RevokeTokenRequest { name: name.clone() })
                    .await?;
                session.out.show(&json!({ "revoked": name }), || {
                    format!("revoked token {name:?}")
                })
            }
            Self::List => {
                let tokens = client
                    .list_tokens(v1::ListTokensRequest {})
                    .await?
                    .into_inner()
                    .tokens;
                let rows = tokens.iter().map(|token| {
                    [
                        token.name.clone(),
                        token.role().word(),
                        time(Some(token.created_at)),
                    ]
                });
                session.out.show(&json!({ "tokens": tokens }), || {
                    table(["token", "role", "created"], rows)
                })
            }
        }
    }
}

/// A file with what it holds already, or else standard output. It is opened first: a token is shown only once.
pub(super) struct Destination(Option<(PathBuf, Draft, toml::Table)>);

impl Destination {
    pub(super) fn new(file: Option<PathBuf>) -> Result<Self> {
        if let Some(file) = &file {
            ensure!(!file.exists(), "{} exists already", file.display());
        }
        Self::replacing(file)
    }

    pub(super) fn replacing(file: Option<PathBuf>) -> Result<Self> {
        let Some(file) = file else {
            return Ok(Self(None));
        };
        let held = if file.exists() {
            settings::read(&file)?
        } else {
            toml::Table::new()
        };
        Ok(Self(Some((file.clone(), Draft::new(&file)?, held))))
    }

    pub(super) fn deliver(
        self,
        session: &Session,
        name: &str,
        content: &impl Serialize,
    ) -> Result<()> {
        let (new, text) = (toml::Table::try_from(content)?, toml::to_string(content)?);
        let Some((file, mut draft, held)) = self.0 else {
            return session.out.show(
                &merged(json!({ "name": name, "config": text }), new)?,
                || text.clone(),
            );
        };
        let mut whole = new.clone();
        whole.extend(held.into_iter().filter(|(key, _)| key != "token"));
        draft
            .write_all(toml::to_string(&whole)?.as_bytes())
            .map_err(files::at("write", &file))?;
        draft.commit()?;
        let file = file.display().to_string();
        session
            .out
            .show(&json!({ "name": name, "file": file }), || {
                format!("wrote {file}")
            })
    }
}
