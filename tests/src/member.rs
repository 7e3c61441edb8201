//! A running `bitcard serve` or `bitcard up`.

use std::{path::PathBuf, process::Command};

use serde_json::Value;

use crate::process::Process;

/// One process of the authority.
pub struct MemberProcess {
    pub process: Process,
    /// The JSON object that it printed when it was ready, which holds its addresses.
    pub ready: Value,
    command: Command,
    log_path: PathBuf,
}

impl MemberProcess {
    /// Starts a command, which must have `--json`, and waits until it is ready.
    pub fn start(mut command: Command, log_path: PathBuf) -> Self {
        let mut process = Process::start(&mut command, log_path.clone());
        let ready = wait_until_ready(&mut process);
        Self {
            process,
            ready,
            command,
            log_path,
        }
    }

    /// Kills the process if it runs, starts it again, and waits until it is ready.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Process::start(&mut self.command, self.log_path.clone());
        self.ready = wait_until_ready(&mut self.process);
    }

    /// The port of the URL that [`ready`](Self::ready) has under this key.
    pub fn port(&self, key: &str) -> u16 {
        let url = self.ready[key].as_str().unwrap();
        // Before the port come the scheme, two empty pieces in `://`, and the host.
        let port = url.split([':', '/']).nth(4).unwrap();
        port.parse().unwrap()
    }
}

/// Waits for the first line of output that is a JSON object.
fn wait_until_ready(process: &mut Process) -> Value {
    process.wait_for("it is ready", |log| {
        log.lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .find(Value::is_object)
    })
}
