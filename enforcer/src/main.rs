//! The `bitcard-enforcer` binary.

use std::{error::Error, process::ExitCode};

use bitcard_enforcer::{Enforcer, Server, Settings};
use bitcard_support::{manual::Manual, process};
use clap::{CommandFactory, Parser};

/// Checks bitcard cards for a proxy.
#[derive(Parser)]
#[command(name = "bitcard-enforcer", version, max_term_width = 120)]
struct Arguments {
    #[command(flatten)]
    settings: Settings,
    /// Print a shell's completions, or the man page, and exit
    #[arg(long, value_name = "WHAT", help_heading = "Options")]
    generate: Option<Manual>,
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => process::fail(&*error),
    }
}

fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    if let Some(manual) = arguments.generate {
        manual.print(Arguments::command())?;
        return Ok(());
    }

    process::start_log(tracing::Level::INFO)?;
    process::keep_files_private();
    process::raise_open_file_limit();

    // Signals are caught before the server starts, so that an early one still drains it.
    let signal_runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let stop_signal = signal_runtime.block_on(async { process::stop_signal() })?;

    let enforcer = Enforcer::start(arguments.settings)?;
    let server = Server::start(enforcer)?;
    signal_runtime.block_on(stop_signal);
    server.drain();
    Ok(())
}
