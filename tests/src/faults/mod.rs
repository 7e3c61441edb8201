//! The fault harness, after etcd's robustness tests.
//!
//! A `deployment` of three members and three enforcers serves a `workload`, while a seeded
//! `schedule` kills and pauses its processes and breaks its links. The workload records what it
//! asks and what it is told in a `history`. Once every fault is mended, the `final_state` is added,
//! and the `checkers` judge the whole, one for each guarantee.

mod checkers;
mod deployment;
mod final_state;
mod history;
mod reader;
mod recorder;
mod schedule;
mod workload;

use std::{sync::atomic::AtomicBool, thread};

use self::{deployment::Deployment, history::History, workload::Workload};
use crate::wait::StopOnDrop;

/// Runs at least so many faults, and returns a summary of what was done.
///
/// It panics with the seed if a guarantee is broken. The seed fixes the faults and the requests.
/// It cannot fix how the processes interleave.
pub fn run(seed: u64, faults: usize) -> String {
    eprintln!("to repeat this run: make soak SEED={seed} FAULTS={faults}");
    let mut deployment = Deployment::start();
    let history = record_history(&mut deployment, seed, faults);

    let mut broken = Vec::new();
    for guarantee in checkers::GUARANTEES {
        if let Err(violation) = (guarantee.check)(&history) {
            broken.push(format!("{}: {violation}", guarantee.name));
        }
    }
    assert!(
        broken.is_empty(),
        "seed {seed}: {}\nthe faults: {:#?}",
        broken.join("\n"),
        history.faults
    );

    let did_enough = history.sales.len() >= faults && history.confirmed_revocations().count() > 0;
    assert!(
        did_enough,
        "seed {seed}: too little was done to judge: {history}"
    );
    history.to_string()
}

/// Runs the workload, with a thread for each actor, for as long as the faults take.
fn record_history(deployment: &mut Deployment, seed: u64, faults: usize) -> History {
    let workload = Workload::new(deployment);
    let stopped = AtomicBool::new(false);
    thread::scope(|scope| {
        let _stop = StopOnDrop(&stopped);
        workload.spawn_actors(scope, seed, &stopped);
        schedule::run(deployment, workload.recorder(), seed, faults);
    });

    let mut history = workload.into_history();
    history.final_state = final_state::collect(&deployment.library, &history.sales);
    history
}
