//! The life of a server process: its log, its limits and its end.

use std::{
    error::Error,
    io::{self, Write},
    process::ExitCode,
};

use bitcard_common::words::printable;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{Level, level_filters::LevelFilter};
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::error::error_line;

/// Logs to standard error at the level in `BITCARD_LOG`, or else at `default`.
pub fn start_log(default: Level) -> Result<(), String> {
    let level = match std::env::var("BITCARD_LOG") {
        Ok(word) => word
            .parse()
            .map_err(|_| "BITCARD_LOG must be off, error, warn, info, debug or trace")?,
        Err(_) => LevelFilter::from_level(default),
    };

    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(log_filter(level))
        .try_init()
        .map_err(|error| error.to_string())
}

/// Lets bitcard's own crates log at `level`. Libraries are held to warnings whatever is asked,
/// because their traces hold headers, and so cards and tokens.
fn log_filter(level: LevelFilter) -> Targets {
    // A member that is down would fill the log with Raft's warnings several times a second.
    // `cluster status` shows such a member.
    let raft_level = if level >= LevelFilter::DEBUG {
        LevelFilter::WARN
    } else {
        LevelFilter::OFF
    };
    Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        .with_target("bitcard", level)
        .with_target("openraft", raft_level)
}

/// Prints why the process gives up, as one line, and returns the code to exit with.
pub fn fail(error: &(dyn Error + 'static)) -> ExitCode {
    let line = format!("error: {}\n", printable(&error_line(error)));
    _ = io::stderr().write_all(line.as_bytes());
    ExitCode::FAILURE
}

/// Lets the process hold as many connections as the system allows it. Many systems start it at
/// 1,024.
pub fn raise_open_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    let raised = Rlimit {
        current: limit.maximum,
        ..limit
    };
    if let Err(error) = setrlimit(Resource::Nofile, raised) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
}

/// From here on, files are created for their owner alone, also those that libraries create.
pub fn keep_files_private() {
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o077));
}

/// Resolves at SIGTERM or SIGINT. They are caught from this call on, also before the future is
/// polled.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
