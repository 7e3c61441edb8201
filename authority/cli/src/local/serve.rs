//! `bitcard serve`.

use std::{path::PathBuf, time::Duration};

use anyhow::Result;
use bitcard_console::Console;
use bitcard_server::{Folder, Running, Settings};
use bitcard_support::{process, settings};
use serde_json::json;

use super::Data;
use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    pub(super) data: Data,
    /// The settings file [default: bitcard.toml in the data folder]
    #[arg(long, env = "BITCARD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl Serve {
    /// Flags and variables, over the file.
    pub(super) fn settings(&self, folder: &Folder) -> Result<Settings> {
        let own = Some(folder.settings_file()).filter(|file| file.exists());
        let Some(file) = self.config.clone().or(own) else {
            return Ok(self.settings.clone());
        };
        let mut filed: Settings = settings::read(&file)?;
        settings::anchor(&mut filed.tls_cert, &file);
        settings::anchor(&mut filed.tls_key, &file);
        Ok(settings::overlay(&filed, &self.settings)?)
    }

    pub(crate) async fn run(self, out: Output) -> Result<()> {
        let (folder, stop) = (self.data.folder()?, process::stop_signal()?);
        let mut running = Running::start(&folder, &self.settings(&folder)?).await?;
        let console = Console::start(&mut running)?;
        let context = folder.context_file().display().to_string();
        let ready = json!({ "context": context, "authority": running.address(), "console_url": console.as_ref().map(|console| console.url()) });
        if out.json {
            out.show(&ready, String::new)?;
        }
        running.run_until(stop).await
    }
}

/// Runs a command that serves. Planning that is still under way at the end is not waited for.
pub(crate) fn as_server(serving: impl Future<Output = Result<()>>) -> Result<()> {
    process::keep_files_private();
    process::raise_open_file_limit();
    let runtime = tokio::runtime::Runtime::new()?;
    let ended = runtime.block_on(serving);
    runtime.shutdown_timeout(Duration::from_secs(5));
    ended
}
