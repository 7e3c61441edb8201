//! A library in a temporary folder: its members, and the command line pointed at them.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use bitcard_support::client::{Connection, Context};
use serde_json::Value;
use tempfile::TempDir;

use crate::{Edge, Process, TcpLink, binary, block_on, data, eventually, free_port, run_ok};

/// One process of the authority.
pub struct MemberProcess {
    pub process: Process,
    /// What it printed when it was ready.
    pub ready: Value,
    command: Command,
    log: PathBuf,
}

impl MemberProcess {
    pub fn start(mut command: Command, log: PathBuf) -> Self {
        let mut process = Process::start(&mut command, log.clone());
        Self {
            ready: ready(&mut process),
            process,
            command,
            log,
        }
    }

    /// Kills it first, if it runs.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Process::start(&mut self.command, self.log.clone());
        self.ready = ready(&mut self.process);
    }

    /// The port in one of the addresses that it printed.
    pub fn port(&self, key: &str) -> u16 {
        self.ready[key]
            .as_str()
            .unwrap()
            .split([':', '/'])
            .nth(4)
            .unwrap()
            .parse()
            .unwrap()
    }
}

fn ready(process: &mut Process) -> Value {
    process.wait_for("it is ready", |log| {
        log.lines()
            .find_map(|line| serde_json::from_str(line).ok().filter(Value::is_object))
    })
}

/// Commands run in its folder, and are given as one line that is split at spaces.
pub struct TestLibrary {
    pub members: Vec<MemberProcess>,
    folder: TempDir,
}

impl TestLibrary {
    /// A folder with no library in it yet.
    pub fn folder_only() -> Self {
        Self {
            members: Vec::new(),
            folder: TempDir::new().unwrap(),
        }
    }

    /// `bitcard up`.
    pub fn up(arguments: &str) -> Self {
        let mut library = Self::folder_only();
        library.launch("authority", &format!("up {arguments}"));
        library
    }

    /// `bitcard init` and `bitcard serve`.
    pub fn empty(settings: &str) -> Self {
        let mut library = Self::folder_only();
        library.run(&format!(
            "init --data authority {} {settings}",
            Self::addresses()
        ));
        library.launch("authority", "serve");
        library
    }

    /// With an active epoch over `d0` to `d99`, so wide that a small order leaks nothing.
    pub fn small(settings: &str) -> Self {
        let library = Self::empty(settings);
        library.import(&data::zipf(100));
        library.run("epoch rollout --bits 256");
        library
    }

    /// The flags that give a member free ports.
    pub fn addresses() -> String {
        format!(
            "--listen 127.0.0.1:{} --console-listen 127.0.0.1:{}",
            free_port(),
            free_port()
        )
    }

    /// Starts `serve` or `up` on a data folder.
    pub fn launch(&mut self, data: &str, line: &str) {
        let command = self.command(&format!("{line} --data {data} --json"));
        self.members.push(MemberProcess::start(
            command,
            self.path(&format!("{data}.log")),
        ));
    }

    /// Adds a member, and waits until it votes.
    pub fn add_member(&mut self, flags: &str) {
        let data = format!("member-{}", self.members.len() + 1);
        let flags = if flags.is_empty() {
            Self::addresses()
        } else {
            flags.into()
        };
        let id = self.json(&format!("cluster join --data {data} {flags}"))["member"].clone();
        self.launch(&data, "serve");
        let votes = |member: &Value| member["id"] == id && member["state"] == "follower";
        eventually("the member votes", || {
            self.json("cluster status")["members"]
                .as_array()
                .unwrap()
                .iter()
                .any(votes)
        });
    }

    /// The leader's place among `members`.
    pub fn leader(&self) -> usize {
        crate::poll_until("there is a leader", || {
            let status = self.json("cluster status");
            let leads =
                |member: &&Value| member["state"] == "leader" && member["reachable"] == true;
            let leader = status["members"].as_array()?.iter().find(leads)?;
            self.members
                .iter()
                .position(|member| member.ready["authority"] == leader["address"])
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap()).into()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = binary("bitcard");
        command
            .current_dir(self.folder())
            .args(line.split_whitespace());
        // The wait is long so that a busy machine fails no test. Enforcers that are offline are not waited for.
        command
            .env("BITCARD_CONTEXT", "authority/context.toml")
            .env("BITCARD_WAIT", "60s")
            .env("BITCARD_LOG", "trace");
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        run_ok(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// Asserts that the command fails, and names this cause.
    #[track_caller]
    pub fn assert_refuses(&self, line: &str, cause: &str) {
        let output = self.command(line).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2)),
            "`{line}` ended with {}: {said}",
            output.status
        );
        assert!(
            said.contains(cause),
            "`{line}` should name {cause:?}, and said: {said}"
        );
    }

    #[track_caller]
    pub fn import(&self, csv: &str) -> Value {
        self.write("import.csv", csv);
        self.json("catalog import import.csv")
    }

    /// The line starts with the customer.
    #[track_caller]
    pub fn issue(&self, line: &str) -> String {
        self.run(&format!("card issue --customer {line}"))
    }

    /// Each customer's card.
    pub fn issue_all(&self, orders: &data::OrdersByCustomer) -> BTreeMap<String, String> {
        self.write("wanted.csv", data::csv(orders));
        let cards = self.run("card issue --orders wanted.csv");
        cards
            .lines()
            .skip(1)
            .map(|line| line.split_once(',').unwrap())
            .map(|(who, card)| (who.into(), card.into()))
            .collect()
    }

    #[track_caller]
    pub fn explain(&self, card: &str) -> Value {
        self.json(&format!("card explain {card}"))
    }

    /// Enrols an enforcer at a site of the same name, starts it, and waits until it is ready.
    pub fn add_edge(&self, name: &str, flags: &str) -> Edge {
        self.run(&format!(
            "enforcer add {name} --site {name} --out {name}.toml"
        ));
        let edge = Edge::start(self.folder(), name, flags);
        edge.wait_until_ready();
        edge
    }

    /// The same, with its stream through a link that can fail.
    pub fn add_edge_behind_link(&self, name: &str, flags: &str) -> (Edge, TcpLink) {
        let link = TcpLink::to(self.members[0].port("authority"));
        (
            self.add_edge(name, &format!("--authority {} {flags}", link.url())),
            link,
        )
    }

    /// What the authority knows of an enforcer.
    pub fn enforcer_status(&self, name: &str) -> Value {
        let all = self.json("enforcer list");
        all["enforcers"]
            .as_array()
            .unwrap()
            .iter()
            .find(|enforcer| enforcer["name"] == name)
            .unwrap()
            .clone()
    }

    /// Waits until the enforcer holds the authority's revision and state hash.
    pub fn wait_until_current(&self, name: &str) {
        eventually("the enforcer is current", || {
            let report = self.enforcer_status(name);
            report["connected"] == true && report["current"] == true
        });
    }

    pub fn context(&self) -> Context {
        bitcard_support::settings::read(&self.path("authority/context.toml")).unwrap()
    }

    /// As the admin.
    pub fn connect(&self) -> Connection {
        block_on(self.context().connect()).unwrap()
    }
}
