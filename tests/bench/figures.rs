//! Measuring, and printing what was measured.

use std::{process::Command, time::Instant};

use bitcard_common::words::number;

#[derive(Clone, Copy)]
pub(crate) enum Target {
    None,
    AtLeast(f64),
    AtMost(f64),
}

pub(crate) fn show(what: impl AsRef<str>, value: f64, unit: &str, target: Target) {
    let verdict = |met: bool, bound: &str, limit| {
        format!(
            "{} {bound} {}",
            if met { "met:" } else { "MISSED:" },
            number(limit)
        )
    };
    let verdict = match target {
        Target::None => String::new(),
        Target::AtLeast(limit) => verdict(value >= limit, "at least", limit),
        Target::AtMost(limit) => verdict(value <= limit, "at most", limit),
    };
    println!(
        "  {:<68} {:>11} {unit:<9} {verdict}",
        what.as_ref(),
        number(value)
    );
}

pub(crate) fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    std::hint::black_box(work());
    began.elapsed().as_secs_f64()
}

pub(crate) fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted = Vec::from_iter(values);
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

/// The median of each contender. They take turns, so that a slow moment of the machine falls on all.
pub(crate) fn in_turns<const N: usize>(
    rounds: usize,
    mut contenders: [&mut dyn FnMut() -> f64; N],
) -> [f64; N] {
    let all: Vec<_> = (0..rounds)
        .map(|_| contenders.each_mut().map(|measure| measure()))
        .collect();
    std::array::from_fn(|at| percentile(all.iter().map(|round| round[at]), 0.5))
}

/// The seconds that a command takes, its peak memory in bytes, and what it prints.
pub(crate) fn run(inner: &Command) -> (f64, f64, serde_json::Value) {
    let mut command = Command::new("/usr/bin/time");
    command
        .args(["-f", "%M"])
        .arg(inner.get_program())
        .args(inner.get_args())
        .arg("--json")
        .current_dir(inner.get_current_dir().unwrap());
    let (began, output) = (Instant::now(), command.output().unwrap());
    let (took, said) = (
        began.elapsed().as_secs_f64(),
        String::from_utf8_lossy(&output.stderr),
    );
    assert!(output.status.success(), "{said}");
    (
        took,
        said.lines().last().unwrap().parse::<f64>().unwrap() * 1024.0,
        serde_json::from_slice(&output.stdout).unwrap(),
    )
}

/// The machine's processor time so far: what its host has stolen, and all of it.
pub(crate) fn ticks() -> [f64; 2] {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> = stat
        .split_whitespace()
        .skip(1)
        .take(8)
        .map(|ticks| ticks.parse().unwrap())
        .collect();
    [ticks[7], ticks.iter().sum()]
}
