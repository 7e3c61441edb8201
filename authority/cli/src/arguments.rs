//! The commands, and which code runs each.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use bitcard_support::{manual::Manual, process, settings::HumanDuration};
use clap::{CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::{library, offline, output::Output, remote};

/// Sells each customer a subset of a catalogue, on a small signed card that any edge checks by itself.
#[derive(Parser)]
#[command(
    name = "bitcard",
    version,
    max_term_width = 120,
    after_help = "Start with `bitcard up`."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Globals {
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

impl Globals {
    pub(crate) fn output(&self) -> Output {
        Output { json: self.json }
    }
}

#[derive(Subcommand)]
enum Command {
    /// Run an authority and an enforcer on loopback, with your files or an example
    Up(Box<library::up::Up>),
    /// Show what is understood of some files
    Inspect(offline::inspect::Inspect),
    /// Plan an epoch from files, offline
    Plan(offline::plan::Plan),
    /// Measure leak on held-out customers, to choose a card's width
    Evaluate(offline::evaluate::Evaluate),
    /// Make a new library in a data folder
    Init(Box<library::found::Init>),
    /// Run the authority
    Serve(Box<library::serve::Serve>),
    /// Start a new generation from a backup
    Restore(Box<library::found::Restore>),
    #[command(flatten)]
    Remote(Box<remote::Command>),
    /// Print a shell's completions, or the man page
    Generate { what: Manual },
}

impl Arguments {
    pub(crate) fn run(self) -> Result<()> {
        let Self { command, globals } = self;
        let level = if matches!(command, Command::Serve(_)) {
            Level::INFO
        } else {
            Level::WARN
        };
        process::start_log(level).map_err(|cause| anyhow!(cause))?;
        let out = globals.output();
        match command {
            Command::Inspect(inspect) => inspect.run(out),
            Command::Plan(plan) => plan.run(out),
            Command::Evaluate(evaluate) => evaluate.run(out),
            Command::Init(init) => init.run(out),
            Command::Restore(restore) => restore.run(out),
            Command::Up(up) => library::serve::as_server(up.run(&globals)),
            Command::Serve(serve) => library::serve::as_server(serve.run(out)),
            Command::Remote(command) => {
                let runtime = tokio::runtime::Builder::new_multi_thread()
                    .worker_threads(1)
                    .enable_all()
                    .build()?;
                runtime.block_on(command.run(&globals))
            }
            Command::Generate { what } => Ok(what.print(Self::command())?),
        }
    }
}
