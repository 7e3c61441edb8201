//! Every figure in `docs/benchmarks.md`. Its arguments name the parts to run; with none, all run.
#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a benchmark fails by panicking"
)]

mod authority;
mod decision;
mod edge;
mod figures;
mod planner;
mod scale;

use std::path::PathBuf;

const PARTS: [(&str, fn()); 12] = [
    ("leak", planner::leak),
    ("planning", planner::planning),
    ("reference", planner::reference),
    ("reading", planner::reading),
    ("hash", decision::hash),
    ("decision", decision::decision),
    ("http", edge::http),
    ("swap", edge::swap),
    ("issuing", authority::issuing),
    ("streams", authority::streams),
    ("failover", authority::failover),
    ("scale", scale::scale),
];

fn citeulike() -> PathBuf {
    bitcard_tests::data::shared("citeulike-a/orders.csv")
        .expect("the benchmarks need the citeulike-a orders")
}

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    let names = PARTS.map(|part| part.0);
    assert!(
        wanted.iter().all(|name| names.contains(&name.as_str())),
        "the parts are {names:?}"
    );
    for (name, run) in PARTS
        .into_iter()
        .filter(|part| wanted.is_empty() || wanted.iter().any(|name| name == part.0))
    {
        println!("\n{name}");
        let before = figures::ticks();
        run();
        let [stolen, all] = [0, 1].map(|at| figures::ticks()[at] - before[at]);
        figures::show(
            "(processor time that the host took for others)",
            100.0 * stolen / all,
            "%",
            figures::Target::None,
        );
    }
}
