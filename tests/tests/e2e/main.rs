//! bitcard as its users meet it: the real binaries, proxies and browser. It is one program, to link once.
#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a test's helpers fail by panicking"
)]

mod access;
mod cards;
mod catalog;
mod cluster;
mod console;
mod distribution;
mod edge;
mod files;
mod main_job;
mod proxies;
mod recovery;
mod release;
mod renewal;
mod rollout;
mod strikes;

use bitcard_tests::tampered;
use serde_json::Value;

fn texts(list: &Value) -> Vec<String> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|text| text.as_str().unwrap().into())
        .collect()
}

/// One field of each object in a list.
fn each(list: &Value, field: &str) -> Value {
    list.as_array()
        .unwrap()
        .iter()
        .map(|object| object[field].clone())
        .collect()
}
/// Holds a committed file to what the product gives today. `UPDATE=1` rewrites it.
fn matches_file(name: &str, text: &str) {
    let path = bitcard_tests::repo_root().join(name);
    if std::env::var_os("UPDATE").is_some() {
        std::fs::write(&path, text).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap();
    let first = committed
        .lines()
        .zip(text.lines())
        .find(|(old, new)| old != new);
    assert!(
        committed == text,
        "{name} differs, first at {first:?}; if no promise is broken, run the test with UPDATE=1"
    );
}
