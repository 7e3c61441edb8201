//! `bitcard token`, which keeps the tokens of people and shops.

use std::path::PathBuf;

use anyhow::Result;
use bitcard_common::words::time;
use bitcard_proto::{Word, v1};
use bitcard_support::client::Context;
use serde_json::json;

use super::{
    credentials::{RotateArgs, TokenDestination, rotate_token},
    enforcer::enforcer_settings,
    session::RemoteSession,
};
use crate::table::table;

/// The subcommands of `bitcard token`.
#[derive(clap::Subcommand)]
pub(crate) enum TokenCommand {
    /// Make a token, and print a context file that holds it
    Create(TokenCreateArgs),
    /// Replace a token
    Rotate(RotateArgs),
    /// End a token at once
    Revoke { name: String },
    /// List the tokens; the authority keeps only their hashes
    List,
}

/// The arguments of `bitcard token create`.
#[derive(clap::Args)]
pub(crate) struct TokenCreateArgs {
    name: String,
    /// A viewer reads; an issuer also sells and revokes; an admin does everything
    #[arg(long, value_parser = ["admin", "issuer", "viewer"])]
    role: String,
    /// Write the file here, for its owner alone
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl TokenCommand {
    pub(super) async fn run(self, session: &RemoteSession) -> Result<()> {
        match self {
            Self::Create(args) => create(session, args).await,
            Self::Rotate(args) => rotate(session, args).await,
            Self::Revoke { name } => revoke(session, name).await,
            Self::List => list(session).await,
        }
    }
}

async fn create(session: &RemoteSession, args: TokenCreateArgs) -> Result<()> {
    let destination = TokenDestination::create(args.out)?;
    let request = v1::CreateTokenRequest {
        name: args.name.clone(),
        role: v1::Role::from_word(&args.role).unwrap_or_default().into(),
    };
    let response = session.access().create_token(request).await?.into_inner();
    destination.write(session, &args.name, &context_with(session, response.token))
}

/// Replaces a token. An enforcer's comes in an enforcer's settings, and any other in a context.
async fn rotate(session: &RemoteSession, args: RotateArgs) -> Result<()> {
    let destination = args.open_destination()?;
    let rotated = rotate_token(session, &args.name, args.overlap()).await?;

    if rotated.role() == v1::Role::Enforcer {
        let settings = enforcer_settings(session, rotated.token, rotated.root, rotated.site);
        destination.write(session, &args.name, &settings)
    } else {
        destination.write(session, &args.name, &context_with(session, rotated.token))
    }
}

async fn revoke(session: &RemoteSession, name: String) -> Result<()> {
    let request = v1::RevokeTokenRequest { name: name.clone() };
    session.access().revoke_token(request).await?;
    session.show(&json!({ "revoked": name }), || {
        format!("revoked token {name:?}")
    })
}

async fn list(session: &RemoteSession) -> Result<()> {
    let request = v1::ListTokensRequest {};
    let response = session.access().list_tokens(request).await?.into_inner();
    let tokens = response.tokens;
    session.show(&json!({ "tokens": tokens }), || token_table(&tokens))
}

/// Returns the session's context with another token in it.
fn context_with(session: &RemoteSession, token: String) -> Context {
    Context {
        token: token.into(),
        ..session.context.clone()
    }
}

fn token_table(tokens: &[v1::Token]) -> String {
    let rows = tokens.iter().map(|token| {
        [
            token.name.clone(),
            token.role().word(),
            time(Some(token.created_at)),
        ]
    });
    table(["token", "role", "created"], rows)
}
