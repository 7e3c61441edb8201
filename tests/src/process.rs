//! Programs, the ports that they listen on, and their ends.

use std::{
    fs::{self, File},
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use rustix::process::{Pid, Signal, kill_process};

use crate::{eventually, poll_until};

/// The top of the checkout.
pub fn repo_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .unwrap()
        .into()
}

/// One of bitcard's binaries, from the build that this test belongs to. No setting reaches it from the environment.
pub fn binary(name: &str) -> Command {
    let own = std::env::current_exe().unwrap();
    let path = own
        .ancestors()
        .skip(1)
        .take(2)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file());
    let mut command =
        Command::new(path.unwrap_or_else(|| panic!("{name} is not built; run `make test`")));
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("BITCARD_"))
    {
        command.env_remove(name);
    }
    command.stdin(Stdio::null());
    command
}

/// A program that `deploy/setup.sh` has unpacked.
pub fn tool(name: &str) -> Command {
    let places =
        [".tools/bin", ".tools/python/bin"].map(|folder| repo_root().join(folder).join(name));
    let path = places.into_iter().find(|path| path.exists());
    let mut command = Command::new(
        path.unwrap_or_else(|| panic!("{name} is missing; run `deploy/setup.sh test`")),
    );
    command
        .env(
            "PLAYWRIGHT_BROWSERS_PATH",
            repo_root().join(".tools/browsers"),
        )
        .stdin(Stdio::null());
    command
}

/// Runs a command to its end, and returns what it printed.
#[track_caller]
pub fn run_ok(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [out, error] =
        [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
    assert!(
        output.status.success(),
        "{command:?} ended with {}: {error}{out}",
        output.status
    );
    out.trim_end().into()
}

/// No two calls give the same port. They lie below those of outgoing connections, so each stays free over a restart.
pub fn free_port() -> u16 {
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| rand::random_range(0..10_000).into());
    let mut ports =
        std::iter::repeat_with(|| 10_000 + (NEXT.fetch_add(1, Relaxed) % 10_000) as u16)
            .take(10_000);
    // A probe that bound the port could be inherited by a child that is just starting, and hold it.
    let unused = |port: &u16| {
        fs::read_to_string("/proc/net/tcp").map_or_else(
            |_| TcpListener::bind(("127.0.0.1", *port)).is_ok(),
            |sockets| !sockets.contains(&format!(":{port:04X} ")),
        )
    };
    ports.find(unused).expect("no port is free")
}

/// A child whose output goes to a file. Dropping it ends it, and shows that file's end if the test has failed.
pub struct Process {
    child: Child,
    log: PathBuf,
    start: usize,
}

impl Process {
    pub fn start(command: &mut Command, log: PathBuf) -> Self {
        let file = File::options()
            .create(true)
            .append(true)
            .open(&log)
            .unwrap();
        let start = file.metadata().unwrap().len() as usize;
        Self {
            child: command
                .stdout(file.try_clone().unwrap())
                .stderr(file)
                .spawn()
                .unwrap(),
            log,
            start,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// What it has printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()[self.start..]).into()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.wait();
    }

    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    pub fn wait(&mut self) -> ExitStatus {
        poll_until("the process has ended", || self.child.try_wait().unwrap())
    }

    #[track_caller]
    pub fn wait_for<T>(&mut self, what: &str, mut look: impl FnMut(&str) -> Option<T>) -> T {
        poll_until(what, || {
            let (running, found) = (self.is_running(), look(&self.log()));
            assert!(
                running || found.is_some(),
                "the process ended before {what}"
            );
            found
        })
    }

    #[track_caller]
    pub fn wait_for_port(&mut self, port: u16) {
        eventually("it listens", || {
            assert!(self.is_running(), "the process ended before it listened");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
    }

    /// In user space and in the kernel, so far.
    pub fn processor_seconds(&self) -> f64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.id())).unwrap();
        stat.rsplit(") ")
            .next()
            .unwrap()
            .split(' ')
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
            .sum()
    }

    /// A figure of `/proc/PID/status` such as `VmRSS` or `VmHWM`, in bytes.
    pub fn memory(&self, figure: &str) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status
            .lines()
            .find(|line| line.starts_with(figure))
            .unwrap();
        line.split_whitespace()
            .nth(1)
            .unwrap()
            .parse::<f64>()
            .unwrap()
            * 1024.0
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            let log =
                String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned();
            let end: Vec<_> = log
                .lines()
                .skip(log.lines().count().saturating_sub(8))
                .collect();
            eprintln!("the end of {}:\n{}", self.log.display(), end.join("\n"));
        }
    }
}
