//! The flags that every command takes.

use std::path::PathBuf;

use bitcard_support::settings::HumanDuration;

use crate::output::OutputFormat;

/// The flags that may stand before or after any command.
#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct GlobalArgs {
    /// Print one JSON value on standard output
    #[arg(long, global = true)]
    json: bool,
    /// How to reach the authority [default: context.toml in the default data folder]
    #[arg(long, global = true, env = "BITCARD_CONTEXT", value_name = "FILE")]
    pub(crate) context: Option<PathBuf>,
    /// How long to wait for the enforcers after a change
    #[arg(
        long,
        global = true,
        env = "BITCARD_WAIT",
        value_name = "TIME",
        default_value = "10s"
    )]
    pub(crate) wait: HumanDuration,
}

impl GlobalArgs {
    pub(crate) fn output_format(&self) -> OutputFormat {
        if self.json {
            OutputFormat::Json
        } else {
            OutputFormat::Text
        }
    }
}
