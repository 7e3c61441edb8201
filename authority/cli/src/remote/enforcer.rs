//! `bitcard enforcer`.

use std::path::PathBuf;

use anyhow::Result;
use bitcard_common::words::time;
use bitcard_enforcer::{Address, Settings};
use bitcard_proto::v1;
use bitcard_support::{describe::enforcer_state, settings::HumanDuration};
use serde_json::json;
use tonic::Status;

use super::{Session, pages, token::Destination};
use crate::output::table;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Enrol an enforcer, and print the file that `bitcard-enforcer --config` takes
    Add {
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
    },
    /// Replace an enforcer's token; a running enforcer takes the new one from its file
    Rotate {
        name: String,
        /// How long the old token keeps working [default: 1h]
        #[arg(long, value_name = "TIME")]
        overlap: Option<HumanDuration>,
        /// Write the file here; other settings in it are kept
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// End an enforcer's stream and its token
    Remove { name: String },
    /// List the enforcers, with what each last reported
    List,
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Add {
                name,
                site,
                listen,
                out,
            } => {
                let destination = Destination::new(out)?;
                let mut config = add(session, &name, &site).await?;
                config.listen = listen;
                destination.deliver(session, &name, &config)
            }
            Self::Rotate { name, overlap, out } => {
                anyhow::ensure!(
                    all(session).await?.iter().any(|known| known.name == name),
                    "there is no enforcer {name:?}"
                );
                let destination = Destination::replacing(out)?;
                destination.deliver(
                    session,
                    &name,
                    &rotate(session, &name, overlap.map(|span| span.0.as_secs())).await?,
                )
            }
            Self::Remove { name } => {
                session
                    .access()
                    .remove_enforcer(v1::RemoveEnforcerRequest { name: name.clone() })
                    .await?;
                session.out.show(&json!({ "removed": name }), || {
                    format!("removed enforcer {name:?}")
                })
            }
            Self::List => {
                let enforcers = all(session).await?;
                session
                    .out
                    .show(&json!({ "enforcers": enforcers }), || list(&enforcers))
            }
        }
    }
}

pub(crate) async fn add(session: &Session, name: &str, site: &str) -> Result<Settings, Status> {
    let added = session
        .access()
        .add_enforcer(v1::AddEnforcerRequest {
            name: name.into(),
            site: site.into(),
        })
        .await?
        .into_inner();
    Ok(config(session, added.token, added.root, site.into()))
}

pub(crate) async fn rotate(
    session: &Session,
    name: &str,
    overlap_seconds: Option<u64>,
) -> Result<Settings, Status> {
    let new = session
        .access()
        .rotate_token(v1::RotateTokenRequest {
            name: name.into(),
            overlap_seconds,
        })
        .await?
        .into_inner();
    Ok(config(session, new.token, new.root, new.site))
}

pub(super) fn config(session: &Session, token: String, root: String, site: String) -> Settings {
    let mut config = Settings::default();
    (config.authority, config.ca) = (
        Some(session.context.authority.clone()),
        Some(session.context.ca.clone()),
    );
    (config.token, config.root, config.site) = (Some(token.into()), Some(root), Some(site));
    config
}

pub(super) async fn all(session: &Session) -> Result<Vec<v1::Enforcer>> {
    let page = async |page_token| {
        let page = session
            .statuses()
            .list_enforcers(v1::ListEnforcersRequest {
                page_size: 0,
                page_token,
            })
            .await?
            .into_inner();
        Ok((page.enforcers, page.next_page_token))
    };
    pages(None, page).await
}

pub(super) fn list(enforcers: &[v1::Enforcer]) -> String {
    let row = |one: &v1::Enforcer| {
        let revision = one
            .revision
            .map(|revision| bitcard_common::Revision::from(revision).to_string())
            .unwrap_or_default();
        let epochs = one
            .epochs
            .iter()
            .map(u64::to_string)
            .collect::<Vec<_>>()
            .join(" ");
        [
            one.name.clone(),
            one.site.clone(),
            revision,
            epochs,
            one.version.clone(),
            time(one.last_heard_at),
            enforcer_state(one),
        ]
    };
    table(
        [
            "enforcer",
            "site",
            "revision",
            "epochs",
            "version",
            "last heard",
            "state",
        ],
        enforcers.iter().map(row),
    )
}
