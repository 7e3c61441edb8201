//! The commands that work on a data folder.

pub(crate) mod found;
pub(crate) mod serve;
pub(crate) mod up;

use std::path::PathBuf;

use anyhow::{Context, Result};
use bitcard_server::Folder;

#[derive(clap::Args)]
pub(crate) struct Data {
    /// The data folder [default: bitcard in $XDG_DATA_HOME or ~/.local/share]
    #[arg(long, env = "BITCARD_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
}

impl Data {
    pub(crate) fn folder(&self) -> Result<Folder> {
        self.data.as_ref().map_or_else(default_folder, |path| {
            Ok(Folder::new(std::path::absolute(path)?))
        })
    }
}

pub(crate) fn default_folder() -> Result<Folder> {
    let variable = |name| {
        std::env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let share =
        variable("XDG_DATA_HOME").or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    let path = variable("BITCARD_DATA").or(share.map(|share| share.join("bitcard")));
    path.map(Folder::new)
        .context("there is no home folder; set BITCARD_DATA")
}
