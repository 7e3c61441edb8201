//! What a release promises: stored data opens, programs keep working, and the packages install.

use std::{fs, process::Command};

use bitcard_tests::{Edge, TestLibrary, binary, repo_root, run_ok, tool};
use serde_json::Value;

use crate::{each, matches_file};

/// The fixtures' cards will have expired long ago, and must not be pruned for that.
const KEEPING: &str =
    "--renewal-window 99y --prune-margin 99y --audit-retention 99y --strike-window 99y";

fn copy_of_version_1() -> (TestLibrary, Value) {
    let library = TestLibrary::folder_only();
    run_ok(
        Command::new("cp")
            .arg("-r")
            .arg(repo_root().join("tests/fixtures/v1/."))
            .arg(library.folder()),
    );
    let expected = serde_json::from_str(&library.read("expected.json")).unwrap();
    (library, expected)
}

/// Later versions may add fields.
fn includes(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (Value::Object(found), Value::Object(expected)) => expected
            .iter()
            .all(|(key, value)| found.get(key).is_some_and(|held| includes(held, value))),
        (Value::Array(found), Value::Array(expected)) => {
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| includes(a, b))
        }
        _ => found == expected,
    }
}

fn holds_all(library: &TestLibrary, expected: &Value, keys: &[&str]) {
    for (line, expected) in keys
        .iter()
        .flat_map(|key| expected[key].as_object().unwrap())
    {
        let found = library.json(line);
        assert!(
            includes(&found, expected),
            "`{line}` gives {found}, and gave {expected}"
        );
    }
}

fn decides_as_it_did(edge: &Edge, expected: &Value) {
    let expired = bitcard_support::now().0 >= expected["expires_at"].as_u64().unwrap();
    for check in expected["checks"].as_array().unwrap() {
        let [card, path, reason] =
            ["card", "path", "reason"].map(|key| check[key].as_str().unwrap());
        let found = edge.decide(card, path);
        assert!(
            found == reason || expired && found == "expired",
            "{check}: {found}"
        );
    }
}

#[test]
fn a_store_an_enforcer_cache_and_cards_of_version_1_open_whole() {
    let (mut library, expected) = copy_of_version_1();
    let port = bitcard_tests::free_port();
    let edge = Edge::start(
        library.folder(),
        "edge",
        &format!("--authority https://127.0.0.1:{port}"),
    );
    decides_as_it_did(&edge, &expected);
    library.launch(
        "authority",
        &format!("serve --listen 127.0.0.1:{port} {KEEPING}"),
    );
    holds_all(&library, &expected, &["data", "generation"]);
    assert_eq!(edge.decide(&library.issue("ann"), "/d1"), "open");
    library.run("epoch rollout");
    assert_eq!(edge.metric("snapshots_total"), 0.0);
}

#[test]
fn a_backup_of_version_1_restores_whole() {
    let (mut library, expected) = copy_of_version_1();
    fs::remove_dir_all(library.path("authority")).unwrap();
    library.run(&format!(
        "restore backup --data authority {} {KEEPING}",
        TestLibrary::addresses()
    ));
    library.launch("authority", "serve");
    holds_all(&library, &expected, &["data"]);
    decides_as_it_did(&library.add_edge("new", ""), &expected);
}

#[test]
fn the_command_line_is_as_its_snapshot_says() {
    fn describe(program: &str, command: &str) -> String {
        let help = run_ok(binary(program).args(command.split_whitespace()).arg("-h"));
        let listed = |heading: &str| {
            help.split_once(heading)
                .unwrap_or_default()
                .1
                .lines()
                .skip(1)
                .take_while(|line| !line.is_empty())
                .collect::<Vec<_>>()
        };
        let usage = help
            .lines()
            .find_map(|line| line.strip_prefix("Usage: "))
            .unwrap();
        let flags = help
            .lines()
            .filter(|line| line.starts_with("      --"))
            .filter_map(|line| line.trim().split("  ").next());
        let own = flags.filter(|flag| {
            command.is_empty() || !["--json", "--context <FILE>", "--wait <TIME>"].contains(flag)
        });
        let names = listed("Commands:")
            .into_iter()
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !["", "help"].contains(name));
        let inner: String = names
            .map(|name| describe(program, &format!("{command} {name}")))
            .collect();
        format!(
            "{usage}\n{}{inner}",
            own.map(|flag| format!("    {flag}\n")).collect::<String>()
        )
    }
    matches_file(
        "tests/fixtures/command-line.txt",
        &(describe("bitcard", "") + &describe("bitcard-enforcer", "")),
    );
}

#[test]
fn the_python_shop_issues_and_checks_a_card() {
    let library = TestLibrary::small("");
    let edge = library.add_edge("edge", "");
    library.run("token create shop --role issuer --out shop.toml");
    let protos = fs::read_dir(repo_root().join("proto/bitcard/v1"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut protoc = tool("python");
    protoc
        .args([
            "-m",
            "grpc_tools.protoc",
            "--python_out=.",
            "--grpc_python_out=.",
            "-I",
        ])
        .arg(repo_root().join("proto"))
        .args(protos);
    run_ok(protoc.current_dir(library.folder()));
    let sell = || {
        let line = format!(
            "--context shop.toml --enforcer 127.0.0.1:{} --sale 1 --check /d1 --check /d3 ann d1 d2",
            edge.grpc_port
        );
        let mut shop = tool("python");
        run_ok(
            shop.arg(repo_root().join("examples/shop.py"))
                .args(line.split(' '))
                .env("PYTHONPATH", ".")
                .env("no_proxy", "127.0.0.1")
                .current_dir(library.folder()),
        )
    };
    let printed = sell();
    assert!(
        printed.ends_with("\nopen\nnot-on-card") && printed == sell(),
        "{printed}"
    );
    assert_eq!(
        each(&library.json("customer show ann")["cards"], "reason"),
        serde_json::json!(["open"])
    );
}

#[test]
fn the_packages_hold_working_binaries_manuals_and_units_that_systemd_accepts() {
    let library = TestLibrary::folder_only();
    let built = std::path::Path::new(binary("bitcard").get_program())
        .parent()
        .unwrap()
        .to_owned();
    run_ok(
        Command::new(repo_root().join("deploy/package.sh"))
            .arg(built)
            .arg(library.folder()),
    );
    let shell = |script: &str| {
        run_ok(
            Command::new("sh")
                .args(["-ec", script])
                .current_dir(library.folder()),
        )
    };
    shell(
        "for package in *.deb; do dpkg -x $package root; done; for archive in *.tar.gz; do tar -xf $archive; done",
    );
    for name in ["bitcard", "bitcard-enforcer"] {
        assert_eq!(
            shell(&format!("{name}-[0-9]*/bin/{name} --version")),
            shell(&format!("root/usr/bin/{name} --version"))
        );
        shell(&format!(
            "bash -n root/usr/share/bash-completion/completions/{name}; zgrep -q listen root/usr/share/man/man1/{name}.1.gz"
        ));
        assert_eq!(
            shell(&format!("dpkg -f {name}_*.deb Depends")).contains("rocksdb"),
            name == "bitcard"
        );
        shell(&format!(
            "sed \"s,=/usr/bin,=$PWD/root/usr/bin,\" root/usr/lib/systemd/system/{name}.service > {name}.service"
        ));
        assert_eq!(
            shell(&format!(
                "systemd-analyze verify --man=no ./{name}.service 2>&1"
            )),
            ""
        );
    }
    let tree = run_ok(
        Command::new(env!("CARGO"))
            .args([
                "tree",
                "--locked",
                "-p",
                "bitcard-enforcer",
                "-e",
                "normal,build",
            ])
            .current_dir(repo_root()),
    );
    assert!(
        tree.contains("tonic")
            && !["rocksdb", "clang", "bitcard-planner"]
                .iter()
                .any(|heavy| tree.contains(heavy))
    );
}
