//! The commands that call the authority.

mod backup;
mod card;
mod catalog;
mod cluster;
mod customer;
pub(crate) mod enforcer;
pub(crate) mod epoch;
pub(crate) mod import;
mod issue;
mod key;
mod package;
pub(crate) mod rollout;
mod session;
mod status;
mod token;

use anyhow::Result;
use clap::Subcommand;
pub(crate) use session::{Session, explain};

use crate::arguments::Globals;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show the library, its epochs and its enforcers
    Status,
    /// Add, change and list documents
    #[command(subcommand)]
    Catalog(catalog::Command),
    /// Keep named sets of documents and packages
    #[command(subcommand)]
    Package(package::Command),
    /// Plan epochs, and roll them out or back
    #[command(subcommand)]
    Epoch(epoch::Command),
    /// Issue, explain, renew and revoke cards
    #[command(subcommand)]
    Card(card::Command),
    /// Keep subscriptions, and pardon strikes
    #[command(subcommand)]
    Customer(customer::Command),
    /// Add, list and remove enforcers
    #[command(subcommand)]
    Enforcer(enforcer::Command),
    /// Keep the tokens of people and shops
    #[command(subcommand)]
    Token(token::Command),
    /// Rotate the key that signs cards
    #[command(subcommand)]
    Key(key::Command),
    /// Grow or shrink the authority
    #[command(subcommand)]
    Cluster(cluster::Command),
    /// Write one verified archive of a running authority
    Backup(backup::Backup),
    /// Show who changed what and when, newest first
    Audit(status::Audit),
}

impl Command {
    pub(crate) async fn run(self, globals: &Globals) -> Result<()> {
        let session = &Session::open(globals).await?;
        match self {
            Self::Status => status::show(session).await,
            Self::Catalog(command) => command.run(session).await,
            Self::Package(command) => command.run(session).await,
            Self::Epoch(command) => command.run(session).await,
            Self::Card(command) => command.run(session).await,
            Self::Customer(command) => command.run(session).await,
            Self::Enforcer(command) => command.run(session).await,
            Self::Token(command) => command.run(session).await,
            Self::Key(command) => command.run(session).await,
            Self::Cluster(command) => command.run(session).await,
            Self::Backup(backup) => backup.run(session).await,
            Self::Audit(audit) => audit.run(session).await,
        }
    }
}

/// Reads the pages of a listing, up to `limit` items.
async fn pages<T>(
    limit: Option<usize>,
    page: impl AsyncFn(String) -> Result<(Vec<T>, String), tonic::Status>,
) -> Result<Vec<T>> {
    let (mut all, mut token, limit) = (Vec::new(), String::new(), limit.unwrap_or(usize::MAX));
    loop {
        let (items, next) = page(token).await?;
        all.extend(items);
        if next.is_empty() || all.len() >= limit {
            all.truncate(limit);
            return Ok(all);
        }
        token = next;
    }
}
