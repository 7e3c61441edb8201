//! A running `bitcard-enforcer`.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use crate::{Process, binary, eventually, free_port, http::HttpClient};

pub struct Edge {
    pub process: Process,
    pub port: u16,
    pub grpc_port: u16,
    command: Command,
    log: PathBuf,
}

impl Edge {
    /// From `NAME.toml` in the folder. It listens when this returns, and may have no policy yet.
    pub fn start(folder: &Path, name: &str, flags: &str) -> Self {
        let (port, grpc_port, log) = (free_port(), free_port(), folder.join(format!("{name}.log")));
        let line = format!(
            "--config {name}.toml --listen 127.0.0.1:{port} --grpc-listen 127.0.0.1:{grpc_port} {flags}"
        );
        let mut command = binary("bitcard-enforcer");
        command
            .current_dir(folder)
            .args(line.split_whitespace())
            .env("BITCARD_LOG", "trace")
            .env("BITCARD_WORKERS", "1");
        let mut process = Process::start(&mut command, log.clone());
        process.wait_for_port(port);
        Self {
            process,
            port,
            grpc_port,
            command,
            log,
        }
    }

    /// Kills it first, if it runs.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Process::start(&mut self.command, self.log.clone());
        self.process.wait_for_port(self.port);
    }

    pub fn wait_until_ready(&self) {
        eventually("the enforcer is ready", || {
            self.client().get("/readyz", &[]).status == 200
        });
    }

    pub fn client(&self) -> HttpClient {
        HttpClient::new(self.port)
    }

    /// The reason that a check gives.
    #[track_caller]
    pub fn decide(&self, card: &str, target: &str) -> String {
        self.client().check(card, target).unwrap().reason().into()
    }

    #[track_caller]
    pub fn wait_for_decision(&self, card: &str, target: &str, reason: &str) {
        eventually(&format!("{target} gives {reason}"), || {
            self.decide(card, target) == reason
        });
    }

    /// Keeps using a card until its successor is handed over.
    #[track_caller]
    pub fn wait_for_renewal(&self, card: &str, target: &str) -> String {
        crate::poll_until("the card is renewed", || {
            self.client().check(card, target).unwrap().card()
        })
    }

    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        self.client().metric(&format!("bitcard_enforcer_{name}"))
    }
}
