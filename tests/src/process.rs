//! Finding programs, running them as children, and giving them ports.

use std::{
    env,
    fs::{self, File},
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    thread,
};

use rustix::process::{Pid, Signal, kill_process};

use crate::wait::{eventually, poll_until};

/// The top of the checkout.
pub fn repo_root() -> PathBuf {
    let manifest_folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    manifest_folder.parent().unwrap().into()
}

/// A command for one of bitcard's binaries, from the build that this test belongs to.
///
/// No setting reaches it from the environment.
pub fn binary(name: &str) -> Command {
    // The benchmark lies beside the binaries, and a test one folder below them.
    let own_path = env::current_exe().unwrap();
    let folders = own_path.ancestors().skip(1).take(2);
    let path = folders
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("{name} is not built; run `make test`"));

    let mut command = Command::new(path);
    for (variable, _) in env::vars_os() {
        if variable.to_string_lossy().starts_with("BITCARD_") {
            command.env_remove(variable);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// A command for a program that `deploy/setup.sh` has unpacked.
pub fn tool(name: &str) -> Command {
    let path = [".tools/bin", ".tools/python/bin"]
        .into_iter()
        .map(|folder| repo_root().join(folder).join(name))
        .find(|path| path.exists())
        .unwrap_or_else(|| panic!("{name} is missing; run `deploy/setup.sh test`"));

    let mut command = Command::new(path);
    command
        .env(
            "PLAYWRIGHT_BROWSERS_PATH",
            repo_root().join(".tools/browsers"),
        )
        .stdin(Stdio::null());
    command
}

/// Runs a command to its end, asserts that it succeeded, and returns what it printed.
#[track_caller]
pub fn run_ok(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success(),
        "{command:?} ended with {}: {stderr}{stdout}",
        output.status
    );
    stdout.trim_end().into()
}

/// A port that nothing uses, and that no other call gives.
///
/// The ports lie below those of outgoing connections, so each stays free over a restart.
pub fn free_port() -> u16 {
    const FIRST: u32 = 10_000;
    const COUNT: u32 = 10_000;
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| rand::random_range(0..COUNT).into());

    for _ in 0..COUNT {
        let port = (FIRST + NEXT.fetch_add(1, Relaxed) % COUNT) as u16;
        if is_unused(port) {
            return port;
        }
    }
    panic!("no port is free")
}

/// Reads the kernel's list of sockets where there is one. A probe that bound the port could be
/// inherited by a child that is just starting, which would then hold it.
fn is_unused(port: u16) -> bool {
    match fs::read_to_string("/proc/net/tcp") {
        Ok(sockets) => !sockets.contains(&format!(":{port:04X} ")),
        Err(_) => TcpListener::bind(("127.0.0.1", port)).is_ok(),
    }
}

/// A child whose output goes to a log file.
///
/// Dropping it kills the child, and shows the end of the log if the test has failed.
pub struct Process {
    child: Child,
    log_path: PathBuf,
    /// Where this child's output begins. The file also holds that of earlier children.
    log_offset: usize,
}

impl Process {
    /// Starts a command, with its output appended to a file.
    pub fn start(command: &mut Command, log_path: PathBuf) -> Self {
        let log = File::options()
            .create(true)
            .append(true)
            .open(&log_path)
            .unwrap();
        let log_offset = log.metadata().unwrap().len() as usize;

        command.stdout(log.try_clone().unwrap()).stderr(log);
        Self {
            child: command.spawn().unwrap(),
            log_path,
            log_offset,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// What this child has printed so far.
    pub fn log(&self) -> String {
        let bytes = fs::read(&self.log_path).unwrap_or_default();
        String::from_utf8_lossy(&bytes[self.log_offset..]).into()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Sends a signal, unless the child has ended.
    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    /// Sends `SIGKILL`, and waits until the child has ended.
    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.wait();
    }

    /// Sends `SIGTERM`, and waits until the child has ended.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// Waits until the child has ended.
    pub fn wait(&mut self) -> ExitStatus {
        poll_until("the process has ended", || self.child.try_wait().unwrap())
    }

    /// Waits until `find` gets a value from the log. The test fails if the child ends first.
    #[track_caller]
    pub fn wait_for<T>(&mut self, what: &str, mut find: impl FnMut(&str) -> Option<T>) -> T {
        poll_until(what, || {
            // This is asked first, so that the log of a child that has ended is whole.
            let running = self.is_running();
            let found = find(&self.log());
            assert!(
                running || found.is_some(),
                "the process ended before {what}"
            );
            found
        })
    }

    /// Waits until the port accepts a connection. The test fails if the child ends first.
    #[track_caller]
    pub fn wait_for_port(&mut self, port: u16) {
        eventually("it listens", || {
            assert!(self.is_running(), "the process ended before it listened");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
    }

    /// The processor time that the child has used so far, in user space and in the kernel.
    pub fn processor_seconds(&self) -> f64 {
        const TICKS_PER_SECOND: f64 = 100.0;

        let stat = fs::read_to_string(format!("/proc/{}/stat", self.id())).unwrap();
        // The program's name stands in brackets, and may itself hold spaces.
        let after_name = stat.rsplit(") ").next().unwrap();
        let user_and_kernel = after_name.split(' ').skip(11).take(2);
        user_and_kernel
            .map(|ticks| ticks.parse::<f64>().unwrap() / TICKS_PER_SECOND)
            .sum()
    }

    /// A figure of `/proc/PID/status` such as `VmRSS` or `VmHWM`, in bytes.
    pub fn memory(&self, figure: &str) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status
            .lines()
            .find(|line| line.starts_with(figure))
            .unwrap();
        let kibibytes: f64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
        kibibytes * 1024.0
    }

    fn show_end_of_log(&self) {
        let bytes = fs::read(&self.log_path).unwrap_or_default();
        let log = String::from_utf8_lossy(&bytes);
        let lines: Vec<_> = log.lines().collect();
        let end = lines[lines.len().saturating_sub(8)..].join("\n");
        eprintln!("the end of {}:\n{end}", self.log_path.display());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            self.show_end_of_log();
        }
    }
}
