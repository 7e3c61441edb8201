//! The `bitcard` binary.
//!
//! `offline` commands read files alone, `library` commands work on a data folder, and `remote` ones call the authority.

mod arguments;
mod inputs;
mod library;
mod offline;
mod output;
mod progress;
mod remote;
mod values;

use std::process::ExitCode;

use anyhow::anyhow;
use bitcard_support::process;
use clap::Parser;

/// Issuing and importing spend a tenth of their time in the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let Err(error) = arguments::Arguments::parse().run() else {
        return ExitCode::SUCCESS;
    };
    if error.is::<output::Closed>() {
        return ExitCode::SUCCESS;
    }
    match error.downcast_ref::<tonic::Status>() {
        Some(status) => process::fail(anyhow!(remote::explain(status)).as_ref()),
        None => process::fail(error.as_ref()),
    }
}
