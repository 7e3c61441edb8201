//! `bitcard enforcer`, which enrols, lists and removes enforcers.

use std::{path::PathBuf, time::Duration};

use anyhow::{Result, ensure};
use bitcard_common::{Revision, words::time};
use bitcard_enforcer::{Address, Settings};
use bitcard_proto::v1;
use bitcard_support::describe::EnforcerState;
use serde_json::json;
use tonic::Status;

use super::{
    credentials::{self, RotateArgs, TokenDestination},
    paging::{DEFAULT_PAGE_SIZE, ListPage, read_pages},
    session::RemoteSession,
};
use crate::table::table;

/// The subcommands of `bitcard enforcer`.
#[derive(clap::Subcommand)]
pub(crate) enum EnforcerCommand {
    /// Enrol an enforcer, and print the file that `bitcard-enforcer --config` takes
    Add(EnforcerAddArgs),
    /// Replace an enforcer's token; a running enforcer takes the new one from its file
    Rotate(RotateArgs),
    /// End an enforcer's stream and its token
    Remove { name: String },
    /// List the enforcers, with what each last reported
    List,
}

/// The arguments of `bitcard enforcer add`.
#[derive(clap::Args)]
pub(crate) struct EnforcerAddArgs {
    name: String,
    /// A name for a group of enforcers, to which cards can be limited
    #[arg(long)]
    site: String,
    /// Where it will answer checks [default: 127.0.0.1:7402]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<Address>,
    /// Write the file here, for its owner alone
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl EnforcerCommand {
    pub(super) async fn run(self, session: &RemoteSession) -> Result<()> {
        match self {
            Self::Add(args) => add(session, args).await,
            Self::Rotate(args) => rotate(session, args).await,
            Self::Remove { name } => remove(session, name).await,
            Self::List => list(session).await,
        }
    }
}

async fn add(session: &RemoteSession, args: EnforcerAddArgs) -> Result<()> {
    let destination = TokenDestination::create(args.out)?;
    let mut config = enrol(session, &args.name, &args.site).await?;
    config.listen = args.listen;
    destination.write(session, &args.name, &config)
}

async fn rotate(session: &RemoteSession, args: RotateArgs) -> Result<()> {
    // The authority would replace a token of any role that has this name.
    let name = &args.name;
    let enforcers = fetch_enforcers(session).await?;
    let exists = enforcers.iter().any(|enforcer| enforcer.name == *name);
    ensure!(exists, "there is no enforcer {name:?}");

    let destination = args.open_destination()?;
    let config = rotate_token(session, name, args.overlap()).await?;
    destination.write(session, name, &config)
}

async fn remove(session: &RemoteSession, name: String) -> Result<()> {
    let request = v1::RemoveEnforcerRequest { name: name.clone() };
    session.access().remove_enforcer(request).await?;
    session.show(&json!({ "removed": name }), || {
        format!("removed enforcer {name:?}")
    })
}

async fn list(session: &RemoteSession) -> Result<()> {
    let enforcers = fetch_enforcers(session).await?;
    session.show(&json!({ "enforcers": enforcers }), || {
        enforcer_table(&enforcers)
    })
}

/// Enrols an enforcer, and returns the settings that it needs.
pub(crate) async fn enrol(
    session: &RemoteSession,
    name: &str,
    site: &str,
) -> Result<Settings, Status> {
    let request = v1::AddEnforcerRequest {
        name: name.into(),
        site: site.into(),
    };
    let response = session.access().add_enforcer(request).await?.into_inner();
    Ok(enforcer_settings(
        session,
        response.token,
        response.root,
        site.into(),
    ))
}

/// Replaces an enforcer's token, and returns the settings that it needs.
pub(crate) async fn rotate_token(
    session: &RemoteSession,
    name: &str,
    overlap: Option<Duration>,
) -> Result<Settings, Status> {
    let rotated = credentials::rotate_token(session, name, overlap).await?;
    Ok(enforcer_settings(
        session,
        rotated.token,
        rotated.root,
        rotated.site,
    ))
}

/// Builds the settings of an enforcer that reaches the authority as this session does.
pub(super) fn enforcer_settings(
    session: &RemoteSession,
    token: String,
    root: String,
    site: String,
) -> Settings {
    let mut settings = Settings::default();
    settings.authority = Some(session.context.authority.clone());
    settings.ca = Some(session.context.ca.clone());
    settings.token = Some(token.into());
    settings.root = Some(root);
    settings.site = Some(site);
    settings
}

pub(super) async fn fetch_enforcers(session: &RemoteSession) -> Result<Vec<v1::Enforcer>> {
    let fetch_page = async |page_token| {
        let request = v1::ListEnforcersRequest {
            page_size: DEFAULT_PAGE_SIZE,
            page_token,
        };
        let mut client = session.statuses();
        let response = client.list_enforcers(request).await?.into_inner();
        Ok(ListPage {
            items: response.enforcers,
            next_token: response.next_page_token,
        })
    };
    read_pages(None, fetch_page).await
}

pub(super) fn enforcer_table(enforcers: &[v1::Enforcer]) -> String {
    let header = [
        "enforcer",
        "site",
        "revision",
        "epochs",
        "version",
        "last heard",
        "state",
    ];
    table(header, enforcers.iter().map(enforcer_row))
}

fn enforcer_row(enforcer: &v1::Enforcer) -> [String; 7] {
    let revision = match enforcer.revision {
        Some(revision) => Revision::from(revision).to_string(),
        None => String::new(),
    };
    let epochs: Vec<_> = enforcer.epochs.iter().map(u64::to_string).collect();
    [
        enforcer.name.clone(),
        enforcer.site.clone(),
        revision,
        epochs.join(" "),
        enforcer.version.clone(),
        time(enforcer.last_heard_at),
        EnforcerState::of(enforcer).to_string(),
    ]
}
