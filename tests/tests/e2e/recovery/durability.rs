//! The guarantee that acknowledged means durable.
//!
//! Killing a process cannot reveal a missing sync, because the kernel keeps what was written. So
//! both programs run under `strace`, which records each write and sync with its time, and makes
//! each sync so slow that an answer which did not wait for it would overtake it.

use std::{fs, process::Command, time::SystemTime};

use bitcard_tests::{MemberProcess, Process, TestLibrary, binary};

use super::wrapper::wrapped;

/// It writes one file `trace.ID` for each thread, and delays each sync by 200 ms.
const STRACE: &str = "strace -D -f --seccomp-bpf -ttt -T -y -s 2000 -ff -o trace \
    -e trace=write,fdatasync,fsync -e inject=fdatasync,fsync:delay_enter=200000";

/// Command lines, each with the name of the command that it writes to the authority's log.
const CHANGES: [(&str, &str); 10] = [
    ("catalog add new", "Import"),
    ("package set all d1", "ChangePackage"),
    ("customer set ann d1 d2", "Subscribe"),
    ("card issue --customer ann", "Issue"),
    ("card revoke --customer ann", "RevokeCustomer"),
    ("customer end ann", "EndSubscription"),
    ("catalog remove d9", "RemoveDocuments"),
    ("epoch plan", "AddEpoch"),
    ("epoch stage", "StageEpoch"),
    ("token create shop --role issuer", "AddCredential"),
];

#[test]
fn acknowledged_means_durable() {
    let mut library = TestLibrary::small("");
    library.enrol("edge");
    library.members[0].process.terminate();
    let serve = traced(&library.command("serve --data authority --json"), &library);
    library.members[0] = MemberProcess::start(serve, library.path("traced.log"));

    let mut enforcer = binary("bitcard-enforcer");
    enforcer.args(["--config", "edge.toml", "--listen", "127.0.0.1:0"]);
    let _edge = Process::start(&mut traced(&enforcer, &library), library.path("edge.log"));
    library.wait_until_current("edge");

    // These wait for the authority alone, and the last one for the enforcer too.
    let mut intervals = Vec::new();
    for (line, _) in CHANGES {
        intervals.push(run_timed(&library, &format!("{line} --wait 0s")));
    }
    library.wait_until_current("edge");
    let enforcer_interval = run_timed(&library, "catalog add last");

    let trace = read_trace(&library);
    let calls: Vec<_> = trace.lines().filter_map(SystemCall::parse).collect();
    // The same trace without its syncs must fail, or `is_synced` would prove nothing.
    let mut without_syncs = calls.clone();
    without_syncs.retain(|call| !call.is_sync());

    for ((line, command), interval) in CHANGES.into_iter().zip(intervals) {
        assert!(
            is_synced(&calls, "/store/", command, interval),
            "`{line}` was answered before a sync"
        );
        assert!(!is_synced(&without_syncs, "/store/", command, interval));
    }
    assert!(
        is_synced(&calls, "edge.cache/policy", "", enforcer_interval),
        "the enforcer acknowledged before a sync"
    );
}

fn traced(inner: &Command, library: &TestLibrary) -> Command {
    let strace: Vec<_> = STRACE.split(' ').collect();
    wrapped(&strace, inner, library)
}

/// When something began and ended, in seconds since 1970.
#[derive(Clone, Copy)]
struct Interval {
    began: f64,
    ended: f64,
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

fn run_timed(library: &TestLibrary, line: &str) -> Interval {
    let began = now();
    library.run(line);
    Interval {
        began,
        ended: now(),
    }
}

/// The traces of all threads, one after another.
fn read_trace(library: &TestLibrary) -> String {
    let mut trace = String::new();
    for entry in fs::read_dir(library.folder()).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if name.starts_with("trace.") {
            trace += &library.read(&name);
        }
    }
    trace
}

/// One finished call in a trace.
#[derive(Clone)]
struct SystemCall<'a> {
    interval: Interval,
    line: &'a str,
}

impl<'a> SystemCall<'a> {
    /// Reads a line such as `1800000000.5 fsync(7</a/file>) = 0 <0.2>`.
    fn parse(line: &'a str) -> Option<Self> {
        let began: f64 = line.split(' ').next()?.parse().ok()?;
        let last_field = line.rsplit('<').next()?;
        let duration: f64 = last_field.trim_end_matches('>').parse().ok()?;
        let interval = Interval {
            began,
            ended: began + duration,
        };
        Some(Self { interval, line })
    }

    fn is_sync(&self) -> bool {
        self.line.contains("sync(")
    }

    fn writes(&self, text: &str) -> bool {
        self.line.contains(" write(") && self.line.contains(text)
    }
}

/// Whether a write of the text, and then a whole sync, lie within the interval of a request.
///
/// Only the calls whose file has `file` in its path count.
fn is_synced(calls: &[SystemCall], file: &str, text: &str, request: Interval) -> bool {
    let on_file = calls.iter().filter(|call| call.line.contains(file));

    let first_written = on_file
        .clone()
        .filter(|call| call.writes(text) && call.interval.began > request.began)
        .map(|call| call.interval.ended)
        .reduce(f64::min);
    let Some(written) = first_written else {
        return false;
    };

    on_file
        .filter(|call| call.is_sync())
        .any(|sync| sync.interval.began >= written && sync.interval.ended < request.ended)
}
