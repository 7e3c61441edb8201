//! A progress bar on standard error, when that is a terminal.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use indicatif::{ProgressFinish, ProgressStyle};

/// How many positions the bar has.
const STEPS: u64 = 1000;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// A progress bar that clears itself when it is dropped.
pub(crate) struct ProgressBar(indicatif::ProgressBar);

impl ProgressBar {
    pub(crate) fn new(label: impl Into<String>) -> Self {
        let style = ProgressStyle::with_template("{msg} [{bar:30}] {percent}% {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = indicatif::ProgressBar::new(STEPS)
            .with_style(style)
            .with_message(label.into())
            .with_finish(ProgressFinish::AndClear);
        Self(bar)
    }

    /// Shows what share of the work is done, from 0 to 1.
    pub(crate) fn set(&self, share: f64) {
        self.0.set_position((share.min(1.0) * STEPS as f64) as u64);
    }

    /// Does `work` on this thread, while another keeps asking `progress` what share of it is done.
    pub(crate) fn track<T>(self, progress: impl Fn() -> f64 + Send, work: impl FnOnce() -> T) -> T {
        // Nothing is ever sent. Dropping the sender, also in a panic, stops the other thread.
        let (sender, receiver) = mpsc::channel::<()>();
        thread::scope(|scope| {
            scope.spawn(move || {
                while let Err(RecvTimeoutError::Timeout) = receiver.recv_timeout(POLL_INTERVAL) {
                    self.set(progress());
                }
            });
            let result = work();
            drop(sender);
            result
        })
    }
}
