//! `bitcard serve`, which runs one member of the authority.

use std::{path::PathBuf, time::Duration};

use anyhow::Result;
use bitcard_console::Console;
use bitcard_server::{Folder, Running, Settings};
use bitcard_support::{process, settings};
use serde_json::json;

use crate::{data_folder::DataFolderArgs, output::OutputFormat};

/// How long a server that has stopped waits for its background threads.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

/// The arguments of `bitcard serve`. `up` takes these too.
#[derive(clap::Args)]
pub(crate) struct ServeArgs {
    #[command(flatten)]
    pub(crate) data: DataFolderArgs,
    /// The settings file [default: bitcard.toml in the data folder]
    #[arg(long, env = "BITCARD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl ServeArgs {
    pub(crate) async fn run(self, format: OutputFormat) -> Result<()> {
        let folder = self.data.folder()?;
        let stop_signal = process::stop_signal()?;
        let settings = self.load_settings(&folder)?;
        let mut running = Running::start(&folder, &settings).await?;
        let console = Console::start(&mut running)?;

        // People learn the addresses from the log.
        if format == OutputFormat::Json {
            let ready = json!({
                "context": folder.context_file().display().to_string(),
                "authority": running.address(),
                "console_url": console.as_ref().map(|console| console.url()),
            });
            format.show(&ready, String::new)?;
        }
        running.run_until(stop_signal).await
    }

    /// Reads the settings file, if there is one, and lays the flags and variables over it.
    pub(crate) fn load_settings(&self, folder: &Folder) -> Result<Settings> {
        let file = self
            .config
            .clone()
            .unwrap_or_else(|| folder.settings_file());
        if self.config.is_none() && !file.exists() {
            return Ok(self.settings.clone());
        }

        let mut from_file: Settings = settings::read(&file)?;
        settings::resolve_relative_to(&mut from_file.tls_cert, &file);
        settings::resolve_relative_to(&mut from_file.tls_key, &file);
        Ok(settings::overlay(&from_file, &self.settings)?)
    }
}

/// Sets the process up as a server, and runs a command that serves. Planning that is still under
/// way at the end is not waited out.
pub(crate) fn block_on_server(command: impl Future<Output = Result<()>>) -> Result<()> {
    process::keep_files_private();
    process::raise_open_file_limit();

    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT);
    result
}
