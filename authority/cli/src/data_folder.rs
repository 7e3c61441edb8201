//! Finds the data folder, in which a member of the authority keeps everything.

use std::path::PathBuf;

use anyhow::{Context, Result};
use bitcard_server::Folder;

/// The `--data` flag.
#[derive(clap::Args)]
pub(crate) struct DataFolderArgs {
    /// The data folder [default: bitcard in $XDG_DATA_HOME or ~/.local/share]
    #[arg(long, env = "BITCARD_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
}

impl DataFolderArgs {
    /// Returns the folder that was named, or else the default one.
    pub(crate) fn folder(&self) -> Result<Folder> {
        match &self.data {
            Some(path) => Ok(Folder::new(std::path::absolute(path)?)),
            None => default_folder(),
        }
    }
}

/// Returns the folder to use when no flag names one.
pub(crate) fn default_folder() -> Result<Folder> {
    let path = if let Some(path) = path_from_env("BITCARD_DATA") {
        path
    } else if let Some(data_home) = path_from_env("XDG_DATA_HOME") {
        data_home.join("bitcard")
    } else {
        let home = std::env::home_dir().context("there is no home folder; set BITCARD_DATA")?;
        home.join(".local/share/bitcard")
    };
    Ok(Folder::new(path))
}

/// Reads a path from an environment variable. An empty one counts as unset.
fn path_from_env(name: &str) -> Option<PathBuf> {
    let value = std::env::var_os(name)?;
    if value.is_empty() {
        None
    } else {
        Some(value.into())
    }
}
