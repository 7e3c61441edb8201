//! The life of a server process: its log, its limits and its end.

use std::io;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{Level, level_filters::LevelFilter};
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

/// Logs to standard error at the level in `BITCARD_LOG`, or else at `default`.
///
/// Libraries are held to warnings whatever is asked, because their traces hold headers, and so cards and tokens.
pub fn start_log(default: Level) -> Result<(), String> {
    let level = match std::env::var("BITCARD_LOG") {
        Ok(word) => word
            .parse()
            .map_err(|_| "BITCARD_LOG must be off, error, warn, info, debug or trace")?,
        Err(_) => LevelFilter::from_level(default),
    };
    let targets = Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        .with_target("bitcard", level);
    // A member that is down would fill the log several times a second. `cluster status` shows it.
    let targets = targets.with_target(
        "openraft",
        if level >= LevelFilter::DEBUG {
            LevelFilter::WARN
        } else {
            LevelFilter::OFF
        },
    );
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(targets)
        .try_init()
        .map_err(|error| error.to_string())
}

/// Prints why the process gives up, as one line.
pub fn fail(error: &(dyn std::error::Error + 'static)) -> std::process::ExitCode {
    _ = io::Write::write_all(
        &mut io::stderr(),
        format!(
            "error: {}\n",
            bitcard_common::words::printable(&crate::describe(error))
        )
        .as_bytes(),
    );
    std::process::ExitCode::FAILURE
}

/// Lets the process hold as many connections as the system allows it. Many systems start it at 1,024.
pub fn raise_open_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(
        Resource::Nofile,
        Rlimit {
            current: limit.maximum,
            ..limit
        },
    ) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
}

/// From here on, files are created for their owner alone, also those that libraries create.
pub fn keep_files_private() {
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o077));
}

/// Resolves at SIGTERM or SIGINT. They are caught from this call on, also before the future is polled.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
