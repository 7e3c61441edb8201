//! The fault harness, after etcd's robustness tests.
//!
//! Three members and three enforcers work while a seeded `schedule` hurts them. The `workload` records what it asks
//! and hears in a `history`, and `judge` has one checker for each guarantee.

mod history;
mod judge;
mod schedule;
mod workload;

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use self::{schedule::Fleet, workload::Workload};
use crate::StopOnDrop;

/// Runs so many faults, and panics with the seed if a guarantee is broken. Returns what was done.
///
/// The seed fixes the faults and the requests. It cannot fix how the processes interleave.
pub fn run(seed: u64, faults: usize) -> String {
    eprintln!("to repeat this run: make soak SEED={seed} FAULTS={faults}");
    let mut fleet = Fleet::start();
    let (workload, stopped) = (Workload::new(&fleet), AtomicBool::new(false));
    thread::scope(|scope| {
        let (_stop, workload) = (StopOnDrop(&stopped), &workload);
        for role in 0..Workload::ROLES {
            let running = || !stopped.load(Relaxed);
            scope.spawn(move || workload.play(role, seed, running));
        }
        fleet.suffer(seed, faults, workload);
    });
    let history = workload.conclude(&fleet);
    let broken: Vec<_> = judge::GUARANTEES
        .iter()
        .filter_map(|(name, judge)| Some(format!("{name}: {}", judge(&history).err()?)))
        .collect();
    assert!(
        broken.is_empty(),
        "seed {seed}: {}\nthe faults: {:#?}",
        broken.join("\n"),
        history.faults
    );
    let idle = history.sales.len() < faults
        || history
            .revocations
            .iter()
            .all(|revocation| revocation.confirmed.is_none());
    assert!(
        !idle,
        "seed {seed}: too little was done to judge: {history}"
    );
    history.to_string()
}
