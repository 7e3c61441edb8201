//! Ways of taking a time, and of summing up many.

use std::{array, fs, hint::black_box, process::Command, time::Instant};

use serde_json::Value;

/// How many seconds the work takes, with the dropping of its result.
pub(crate) fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    black_box(work());
    began.elapsed().as_secs_f64()
}

/// The mean time of `count` calls in a row, each of which is given its index.
pub(crate) fn nanoseconds_per_call<T>(count: usize, mut call: impl FnMut(usize) -> T) -> f64 {
    let total = seconds(|| {
        for index in 0..count {
            black_box(call(black_box(index)));
        }
    });
    total * 1e9 / count as f64
}

/// The value below which this share of the values lies, to the nearest rank.
pub(crate) fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted = Vec::from_iter(values);
    sorted.sort_by(f64::total_cmp);
    let rank = (sorted.len() - 1) as f64 * share;
    sorted[rank.round() as usize]
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 0.5)
}

/// Repeats one measurement, and returns the median.
pub(crate) fn median_of(rounds: usize, mut measure: impl FnMut() -> f64) -> f64 {
    let [figure] = interleaved_medians(rounds, [&mut measure]);
    figure
}

/// Repeats several measurements, and returns the median of each.
///
/// They take turns, so that a slow moment of the machine falls on all of them.
pub(crate) fn interleaved_medians<const N: usize>(
    rounds: usize,
    mut contenders: [&mut dyn FnMut() -> f64; N],
) -> [f64; N] {
    let mut figures: [_; N] = array::from_fn(|_| Vec::with_capacity(rounds));
    for _ in 0..rounds {
        for (measure, figures) in contenders.iter_mut().zip(&mut figures) {
            figures.push(measure());
        }
    }
    figures.map(median)
}

/// What it took to run one command, and what it printed.
pub(crate) struct CommandCost {
    pub(crate) seconds: f64,
    pub(crate) peak_bytes: f64,
    pub(crate) printed: Value,
}

/// Runs a command with `--json` under `/usr/bin/time`. Its environment is not carried over.
pub(crate) fn measure_command(inner: &Command) -> CommandCost {
    let mut command = Command::new("/usr/bin/time");
    command
        .args(["-f", "%M"])
        .arg(inner.get_program())
        .args(inner.get_args())
        .arg("--json")
        .current_dir(inner.get_current_dir().unwrap());

    let began = Instant::now();
    let output = command.output().unwrap();
    let seconds = began.elapsed().as_secs_f64();

    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{stderr}");
    let peak_kibibytes: f64 = stderr.lines().last().unwrap().parse().unwrap();
    CommandCost {
        seconds,
        peak_bytes: peak_kibibytes * 1024.0,
        printed: serde_json::from_slice(&output.stdout).unwrap(),
    }
}

/// The whole machine's processor time since it started.
pub(crate) struct ProcessorTicks {
    /// The part that the host of a virtual machine gave to others.
    pub(crate) stolen: f64,
    pub(crate) total: f64,
}

impl ProcessorTicks {
    pub(crate) fn now() -> Self {
        // The first line is `cpu` and the ticks of each kind, of which the eighth is stolen time.
        let stat = fs::read_to_string("/proc/stat").unwrap();
        let fields = stat.split_whitespace().skip(1).take(8);
        let ticks: Vec<f64> = fields.map(|field| field.parse().unwrap()).collect();
        Self {
            stolen: ticks[7],
            total: ticks.iter().sum(),
        }
    }
}
