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
    run(Arguments::parse()).map_or_else(|error| process::fail(&*error), |()| ExitCode::SUCCESS)
}

fn run(Arguments { settings, generate }: Arguments) -> Result<(), Box<dyn Error>> {
    if let Some(manual) = generate {
        return Ok(manual.print(Arguments::command())?);
    }
    process::start_log(tracing::Level::INFO)?;
    process::keep_files_private();
    process::raise_open_file_limit();
    let signals = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let stop = signals.block_on(async { process::stop_signal() })?;
    let server = Server::start(Enforcer::start(settings)?)?;
    signals.block_on(stop);
    server.drain();
    Ok(())
}
