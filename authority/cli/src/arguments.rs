//! The commands, and which code runs each.
//!
//! Throughout this crate, the doc comments on clap's fields and variants are the help text.

use anyhow::{Result, anyhow};
use bitcard_support::{manual::Manual, process};
use clap::{CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::{
    globals::GlobalArgs,
    local::{
        init::{InitArgs, RestoreArgs},
        serve::{ServeArgs, block_on_server},
    },
    offline::{evaluate::EvaluateArgs, inspect::InspectArgs, plan::PlanArgs},
    remote::RemoteCommand,
    up::UpArgs,
};

/// Sells each customer a subset of a catalogue, on a small signed card that any edge checks by
/// itself.
#[derive(Parser)]
#[command(
    name = "bitcard",
    version,
    max_term_width = 120,
    after_help = "Start with `bitcard up`."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: CliCommand,
    #[command(flatten)]
    globals: GlobalArgs,
}

/// The first word after `bitcard`.
#[derive(Subcommand)]
enum CliCommand {
    /// Run an authority and an enforcer on loopback, with your files or an example
    Up(Box<UpArgs>),
    /// Show what is understood of some files
    Inspect(InspectArgs),
    /// Plan an epoch from files, offline
    Plan(PlanArgs),
    /// Measure leak on held-out customers, to choose a card's width
    Evaluate(EvaluateArgs),
    /// Make a new library in a data folder
    Init(Box<InitArgs>),
    /// Run the authority
    Serve(Box<ServeArgs>),
    /// Start a new generation from a backup
    Restore(Box<RestoreArgs>),
    #[command(flatten)]
    Remote(Box<RemoteCommand>),
    /// Print a shell's completions, or the man page
    Generate { what: Manual },
}

impl Cli {
    /// Starts the log and runs the command.
    pub(crate) fn run(self) -> Result<()> {
        let Self { command, globals } = self;
        let log_level = match command {
            CliCommand::Serve(_) => Level::INFO,
            _ => Level::WARN,
        };
        process::start_log(log_level).map_err(|cause| anyhow!(cause))?;

        let format = globals.output_format();
        match command {
            CliCommand::Inspect(args) => args.run(format),
            CliCommand::Plan(args) => args.run(format),
            CliCommand::Evaluate(args) => args.run(format),
            CliCommand::Init(args) => args.run(format),
            CliCommand::Restore(args) => args.run(format),
            CliCommand::Up(args) => block_on_server(args.run(&globals)),
            CliCommand::Serve(args) => block_on_server(args.run(format)),
            CliCommand::Remote(command) => block_on_client(command.run(&globals)),
            CliCommand::Generate { what } => Ok(what.print(Self::command())?),
        }
    }
}

/// Runs a command that calls the authority. One worker thread is enough for its connection.
fn block_on_client(command: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()?;
    runtime.block_on(command)
}
