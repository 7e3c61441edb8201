//! bitcard as its users meet it: the real binaries, proxies and browser. It is one program, to link once.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod access;
mod catalog;
mod cluster;
mod console;
mod distribution;
mod edge;
mod files;
mod main_job;
mod proxies;
mod recovery;
mod renewal;
mod rollout;
mod strikes;

use bitcard_tests::tampered;
use serde_json::Value;

fn texts(list: &Value) -> Vec<String> {
    list.as_array().unwrap().iter().map(|text| text.as_str().unwrap().into()).collect()
}

/// One field of each object in a list.
fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|object| object[field].clone()).collect()
}
