//! The harness of the tests and benchmarks: real processes on loopback, which end with the test that started them.
#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a harness fails by panicking"
)]

pub mod data;
mod edge;
pub mod faults;
pub mod http;
mod library;
mod link;
mod process;
pub mod proxy;
mod wait;

pub use edge::Edge;
pub use library::{MemberProcess, TestLibrary};
pub use link::{Flow, TcpLink};
pub use process::{Process, binary, free_port, repo_root, run_ok, tool};
pub use wait::{StopOnDrop, block_on, eventually, poll_until};

/// The same card with a bit of its signature changed.
pub fn tampered(card: &str) -> String {
    let at = card.len() - 20;
    format!(
        "{}{}{}",
        &card[..at],
        if &card[at..=at] == "A" { "B" } else { "A" },
        &card[at + 1..]
    )
}
