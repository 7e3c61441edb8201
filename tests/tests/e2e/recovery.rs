//! Durability, backups, and disks that fail.

use std::{fs, process::Command, time::SystemTime};

use bitcard_tests::{Edge, MemberProcess, Process, TestLibrary, binary, data, eventually};

/// The same command, started by another program that takes it as its last arguments.
fn wrapped(wrapper: &[&str], inner: &Command, library: &TestLibrary) -> Command {
    let mut command = Command::new(wrapper[0]);
    command
        .args(&wrapper[1..])
        .arg(inner.get_program())
        .args(inner.get_args())
        .current_dir(library.folder());
    command
}

/// Every sync is traced, and made so slow that an answer which did not wait for it would overtake it.
fn traced(inner: &Command, trace: &str, library: &TestLibrary) -> Command {
    let line = format!(
        "strace -D -f --seccomp-bpf -ttt -T -y -s 2000 -ff -o {trace} -e trace=write,fdatasync,fsync -e inject=fdatasync,fsync:delay_enter=200000"
    );
    wrapped(&line.split(' ').collect::<Vec<_>>(), inner, library)
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

/// Whether a write that holds the mark, and then a whole sync of its file, lie between two times.
fn is_synced(trace: &str, file: &str, mark: &str, (asked, answered): (f64, f64)) -> bool {
    let calls = || {
        trace
            .lines()
            .filter(|line| line.contains(file))
            .filter_map(|line| {
                let (began, took): (f64, f64) = (
                    line.split(' ').next()?.parse().ok()?,
                    line.rsplit('<')
                        .next()?
                        .trim_end_matches('>')
                        .parse()
                        .ok()?,
                );
                Some((began, began + took, line))
            })
    };
    let written = calls()
        .filter(|call| call.0 > asked && call.2.contains(" write(") && call.2.contains(mark))
        .map(|call| call.1)
        .reduce(f64::min);
    written.is_some_and(|written| {
        calls().any(|call| call.2.contains("sync(") && call.0 >= written && call.1 < answered)
    })
}

#[test]
fn acknowledged_means_durable() {
    let mut library = TestLibrary::small("");
    library.run("enforcer add edge --site edge --out edge.toml");
    library.members[0].process.terminate();
    library.members[0] = MemberProcess::start(
        traced(
            &library.command("serve --data authority --json"),
            "trace",
            &library,
        ),
        library.path("traced.log"),
    );
    let mut enforcer = binary("bitcard-enforcer");
    let _edge = Process::start(
        &mut traced(
            enforcer.args(["--config", "edge.toml", "--listen", "127.0.0.1:0"]),
            "trace",
            &library,
        ),
        library.path("edge.log"),
    );
    library.wait_until_current("edge");

    let changes = [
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
    let run = |line: &str| (now(), library.run(line), now());
    let at_authority = changes
        .map(|(line, _)| run(&format!("{line} --wait 0s")))
        .map(|(asked, _, answered)| (asked, answered));
    library.wait_until_current("edge");
    let (asked, _, answered) = run("catalog add last");

    let traces = fs::read_dir(library.folder())
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let trace: String = traces
        .filter(|name| name.starts_with("trace."))
        .map(|name| library.read(&name))
        .collect();
    let unsynced: String = trace
        .lines()
        .filter(|line| !line.contains("sync("))
        .map(|line| format!("{line}\n"))
        .collect();
    for ((line, command), span) in changes.into_iter().zip(at_authority) {
        assert!(
            is_synced(&trace, "/store/", command, span),
            "`{line}` was answered before a sync"
        );
        assert!(!is_synced(&unsynced, "/store/", command, span));
    }
    assert!(
        is_synced(&trace, "edge.cache/policy", "", (asked, answered)),
        "the enforcer acknowledged before a sync"
    );
}

/// Stops the authority, and serves a backup in its place.
fn restore(library: &mut TestLibrary, data: &str) -> serde_json::Value {
    let port = library.members[0].port("authority");
    library.members.clear();
    let output = library
        .command(&format!(
            "restore backup --data {data} --listen 127.0.0.1:{port} --json"
        ))
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("are gone"));
    fs::copy(
        library.path(&format!("{data}/context.toml")),
        library.path("authority/context.toml"),
    )
    .unwrap();
    library.launch(data, "serve");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn a_restore_starts_a_generation_that_enforcers_follow_and_reuses_nothing() {
    let mut library = TestLibrary::small("");
    let mut edge = library.add_edge("edge", "");
    let [kept, revoked] = ["ann d1", "bob d1"].map(|order| library.issue(order));
    library.run("backup backup");
    library.run(&format!("card revoke {revoked}"));
    library.run("catalog add lost-document");
    library.run("epoch rollout --bits 1");
    library.run("key rotate");
    let lost = library.json("card issue --customer cy d2 lost-document");

    let mut seen = vec![(lost["card_id"].clone(), lost["epoch"].clone())];
    for data in ["first", "second"] {
        assert!(restore(&mut library, data)["revision"]["generation"].as_u64() > Some(0));
        library.wait_until_current("edge");
        library.run(&format!("catalog add {data}"));
        let newer = library.json(&format!("card issue --customer di {data}"));
        assert!(
            seen.iter()
                .all(|(card, epoch)| *card != newer["card_id"] && *epoch != newer["epoch"])
        );
        seen.push((newer["card_id"].clone(), newer["epoch"].clone()));
        let decides = |edge: &Edge| {
            let [lost, newer] = [&lost, &newer].map(|receipt| receipt["card"].as_str().unwrap());
            assert_eq!(
                [&kept, &revoked].map(|card| edge.decide(card, "/d1")),
                ["open", "revoked"]
            );
            assert_eq!(
                [
                    edge.decide(lost, "/d2"),
                    edge.decide(newer, &format!("/{data}"))
                ],
                ["open", "open"]
            );
            assert_eq!(
                edge.decide(lost, &format!("/{data}")),
                "beyond-horizon",
                "it has the lost document's number"
            );
        };
        decides(&edge);
        edge.restart();
        decides(&edge);
    }
    assert_eq!(
        library.json("key list")["keys"].as_array().unwrap().len(),
        2
    );
}

#[test]
fn a_restore_brings_back_no_retired_key_and_a_pardon_still_works_after_it() {
    let mut library = TestLibrary::small("");
    let (edge, stolen) = (library.add_edge("edge", ""), library.issue("ann d1"));
    library.run("key rotate");
    let struck = library.issue("bob d1 --strikes 1");
    edge.decide(&struck, "/d2");
    eventually("the strike is counted", || {
        library.json("customer show bob")["strikes"] == 1
    });
    library.run("backup backup");
    library.run("key retire 1 --force");
    restore(&mut library, "restored");
    library.wait_until_current("edge");
    assert_eq!(
        [&stolen, &struck].map(|card| edge.decide(card, "/d1")),
        ["unknown-key", "struck-out"]
    );
    library.run("customer pardon bob");
    assert_eq!(edge.decide(&struck, "/d1"), "open");
}

#[test]
fn a_damaged_archive_and_a_locked_folder_give_clear_errors_and_harm_nothing() {
    let library = TestLibrary::small("");
    library.run("backup backup");
    let whole = fs::read(library.path("backup")).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for (damaged, cause) in [
        (&flipped[..], "damaged"),
        (&whole[..whole.len() - 1], "ends too early"),
        (b"a letter to the editor, at some length", "not a"),
    ] {
        library.write("damaged", damaged);
        library.assert_refuses("restore damaged --data restored", cause);
        assert!(!library.path("restored").exists());
    }
    library.assert_refuses("backup damaged", "is not a backup");
    for line in ["serve", "up", "init", "restore backup"] {
        library.assert_refuses(
            &format!("{line} --data authority"),
            "another process is using it",
        );
    }
    library.issue("ann d1");
}

/// No file of the command can grow past 256 KiB.
fn cramped(inner: &Command, library: &TestLibrary) -> Command {
    wrapped(
        &[
            "bash",
            "-c",
            "trap '' XFSZ; ulimit -f 256; exec \"$@\"",
            "bash",
        ],
        inner,
        library,
    )
}

#[test]
fn a_full_disk_gives_a_clear_error_and_loses_nothing() {
    let mut library = TestLibrary::small("");
    library.run("backup backup");
    library.members[0].process.terminate();
    library.members[0] = MemberProcess::start(
        cramped(&library.command("serve --data authority --json"), &library),
        library.path("cramped.log"),
    );
    let card = library.issue("ann d1");
    library.write("large.csv", data::zipf(30_000));
    library.assert_refuses("catalog import large.csv", "authority");
    assert!(!library.members[0].process.wait().success());
    assert!(library.members[0].process.log().contains("File too large"));

    library.launch("authority", "serve");
    assert_eq!(
        (
            &library.explain(&card)["reason"],
            &library.json("status")["documents"]
        ),
        (&"open".into(), &100.into())
    );
    library.run("catalog import large.csv");
    let before = fs::read(library.path("backup")).unwrap();
    let output = cramped(
        &library.command("backup backup --context authority/context.toml"),
        &library,
    )
    .output()
    .unwrap();
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("cannot write backup")
            && fs::read(library.path("backup")).unwrap() == before
    );

    // An enforcer whose disk is full goes on from memory, and says so.
    library.run("enforcer add edge --site edge --out edge.toml");
    let (port, mut enforcer) = (bitcard_tests::free_port(), binary("bitcard-enforcer"));
    enforcer.args([
        "--config",
        "edge.toml",
        "--listen",
        &format!("127.0.0.1:{port}"),
    ]);
    let _edge = Process::start(&mut cramped(&enforcer, &library), library.path("edge.log"));
    eventually("the fault is reported", || {
        library.enforcer_status("edge")["disk_error"] != ""
    });
    assert_eq!(
        bitcard_tests::http::HttpClient::new(port)
            .check(&card, "/d1")
            .unwrap()
            .status,
        200
    );
}
