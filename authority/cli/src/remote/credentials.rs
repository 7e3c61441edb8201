//! What `bitcard token` and `bitcard enforcer` share: replacing a token, and handing over the file
//! that holds a new one.

use std::{io::Write, path::PathBuf, time::Duration};

use anyhow::{Result, ensure};
use bitcard_proto::v1;
use bitcard_support::{
    files::{self, Draft},
    settings::{self, HumanDuration},
};
use serde::Serialize;
use serde_json::json;
use tonic::Status;

use super::session::RemoteSession;
use crate::output::merge_json;

/// The arguments of `bitcard token rotate` and `bitcard enforcer rotate`.
#[derive(clap::Args)]
pub(crate) struct RotateArgs {
    pub(super) name: String,
    /// How long the old token keeps working [default: 1h]
    #[arg(long, value_name = "TIME")]
    overlap: Option<HumanDuration>,
    /// Write the file here; other settings in it are kept
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl RotateArgs {
    pub(super) fn overlap(&self) -> Option<Duration> {
        self.overlap.map(|overlap| overlap.0)
    }

    pub(super) fn open_destination(&self) -> Result<TokenDestination> {
        TokenDestination::update(self.out.clone())
    }
}

/// Replaces a token of any role. The old one keeps working for `overlap`, or else for the
/// authority's default.
pub(super) async fn rotate_token(
    session: &RemoteSession,
    name: &str,
    overlap: Option<Duration>,
) -> Result<v1::RotateTokenResponse, Status> {
    let request = v1::RotateTokenRequest {
        name: name.into(),
        overlap_seconds: overlap.map(|overlap| overlap.as_secs()),
    };
    Ok(session.access().rotate_token(request).await?.into_inner())
}

/// Where the settings with a new token go. Open it before asking for the token: the authority shows
/// a token only once, so a file that cannot be written would lose it.
pub(super) enum TokenDestination {
    Stdout,
    File {
        path: PathBuf,
        draft: Draft,
        /// The settings that the file holds already.
        existing: toml::Table,
    },
}

impl TokenDestination {
    /// Opens a file that must not exist yet, or standard output when there is no path.
    pub(super) fn create(path: Option<PathBuf>) -> Result<Self> {
        if let Some(path) = &path {
            ensure!(!path.exists(), "{} exists already", path.display());
        }
        Self::update(path)
    }

    /// Opens a file that may exist, or standard output when there is no path.
    fn update(path: Option<PathBuf>) -> Result<Self> {
        let Some(path) = path else {
            return Ok(Self::Stdout);
        };
        let existing = if path.exists() {
            settings::read(&path)?
        } else {
            toml::Table::new()
        };
        let draft = Draft::new(&path)?;
        Ok(Self::File {
            path,
            draft,
            existing,
        })
    }

    /// Prints or writes the settings of the token `name`. In a file that exists, only the token is
    /// replaced, and settings that it lacks are added.
    pub(super) fn write(
        self,
        session: &RemoteSession,
        name: &str,
        config: &impl Serialize,
    ) -> Result<()> {
        let mut table = toml::Table::try_from(config)?;
        match self {
            Self::Stdout => {
                let text = toml::to_string(config)?;
                let json = merge_json(json!({ "name": name, "config": text }), table)?;
                session.show(&json, || text)
            }
            Self::File {
                path,
                mut draft,
                existing,
            } => {
                table.extend(existing.into_iter().filter(|(key, _)| key != "token"));
                draft
                    .write_all(toml::to_string(&table)?.as_bytes())
                    .map_err(files::error_context("write", &path))?;
                draft.commit()?;

                let file = path.display().to_string();
                let json = json!({ "name": name, "file": file });
                session.show(&json, || format!("wrote {file}"))
            }
        }
    }
}
