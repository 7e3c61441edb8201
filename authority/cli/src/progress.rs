//! A progress bar on standard error, when that is a terminal.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: f64 = 1000.0;

/// It clears itself when it is dropped.
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn new(work: impl Into<String>) -> Self {
        let style = ProgressStyle::with_template("{msg} [{bar:30}] {percent}% {elapsed}");
        let style = style
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = ProgressBar::new(STEPS as u64)
            .with_style(style)
            .with_message(work.into());
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    /// From 0 to 1.
    pub(crate) fn set(&self, share: f64) {
        self.0.set_position((share.min(1.0) * STEPS) as u64);
    }

    /// Does the work, and meanwhile keeps asking how far it is.
    pub(crate) fn during<T>(self, share: impl Fn() -> f64 + Send, work: impl FnOnce() -> T) -> T {
        let (working, done) = mpsc::channel::<()>();
        thread::scope(|scope| {
            scope.spawn(move || {
                while done.recv_timeout(Duration::from_millis(100))
                    == Err(RecvTimeoutError::Timeout)
                {
                    self.set(share());
                }
            });
            let _working = working;
            work()
        })
    }
}
