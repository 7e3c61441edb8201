//! The optional log of decisions, one JSON object a line.
//!
//! A check only queues its line, and a thread of the log's own writes it. A slow or dead output
//! therefore costs dropped lines, which are counted, and never delays a check.

use std::{
    borrow::Cow,
    fs::OpenOptions,
    io::{self, Write},
    os::unix::fs::{FileTypeExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{self, Receiver, SyncSender},
    },
    thread,
    time::{Duration, Instant},
};

use bitcard_common::{Reason, card::Claims, words};
use bitcard_support::files;
use serde::Serialize;

use crate::{Error, Request};

/// The most lines that wait to be written.
const QUEUE_LENGTH: usize = 8192;
/// The most lines that are written at once.
const BATCH_LENGTH: usize = 256;
/// Paths and hosts are cut to this many bytes, which bounds the queue's memory.
const MAX_TEXT: usize = 1024;
/// The file is opened again this often, so that it can be rotated.
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);

/// One line of the log.
#[derive(Serialize)]
struct DecisionLine<'a> {
    time: String,
    /// What the policy decided, also where shadow mode let the request pass.
    allowed: bool,
    reason: &'static str,
    shadow: bool,
    host: Cow<'a, str>,
    path: Cow<'a, str>,
    customer: Option<String>,
    card_id: Option<String>,
    epoch: Option<u64>,
}

/// How many lines are still to be written, and how many never will be.
#[derive(Default)]
struct LineCounts {
    queued: AtomicU64,
    dropped: AtomicU64,
}

/// The end of the log that checks write to.
pub(crate) struct DecisionLog {
    queue: SyncSender<Vec<u8>>,
    counts: Arc<LineCounts>,
}

impl DecisionLog {
    /// Checks that the file can be written, and starts the thread that writes it.
    pub(crate) fn open(path: PathBuf) -> Result<Self, Error> {
        // Opening a pipe waits for its reader, so that is left to the thread.
        if !is_pipe(&path) {
            open_output(&path).map_err(files::error_context("write", &path))?;
        }

        let (queue, receiver) = mpsc::sync_channel(QUEUE_LENGTH);
        let counts = Arc::new(LineCounts::default());
        let writer_counts = counts.clone();
        thread::Builder::new()
            .name("decision-log".into())
            .spawn(move || write_lines(&path, &receiver, &writer_counts))?;
        Ok(Self { queue, counts })
    }

    /// Queues the line for one decision, or drops it if the queue is full. `shadow` is the setting
    /// of that name.
    pub(crate) fn record(
        &self,
        request: &Request<'_>,
        reason: Reason,
        claims: Option<&Claims>,
        shadow: bool,
    ) {
        let line = DecisionLine {
            time: words::date(bitcard_support::now()),
            allowed: reason.allows(),
            reason: reason.name(),
            shadow,
            host: shortened(request.host),
            path: shortened(request.path()),
            customer: claims.map(|claims| claims.customer.to_string()),
            card_id: claims.map(|claims| claims.id.to_string()),
            epoch: claims.map(|claims| claims.epoch.0),
        };

        // The line is counted first, because the writer subtracts it as soon as it has it.
        self.counts.queued.fetch_add(1, Relaxed);
        let is_queued = match serde_json::to_vec(&line) {
            Ok(json) => self.queue.try_send(json).is_ok(),
            Err(_) => false,
        };
        if !is_queued {
            self.counts.queued.fetch_sub(1, Relaxed);
            self.counts.dropped.fetch_add(1, Relaxed);
        }
    }

    /// How many lines found the queue full, or could not be written.
    pub(crate) fn dropped(&self) -> u64 {
        self.counts.dropped.load(Relaxed)
    }

    /// Gives the writer up to a second to empty the queue.
    pub(crate) fn flush(&self) {
        let began = Instant::now();
        while self.counts.queued.load(Relaxed) > 0 && began.elapsed() < Duration::from_secs(1) {
            thread::sleep(Duration::from_millis(5));
        }
    }
}

fn shortened(text: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(&text[..text.len().min(MAX_TEXT)])
}

fn is_pipe(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|metadata| metadata.file_type().is_fifo())
}

/// Opens the file for appending. The path `-` is standard output.
fn open_output(path: &Path) -> io::Result<Box<dyn Write>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    let file = OpenOptions::new()
        .create(true)
        .append(true)
        .mode(0o600)
        .open(path)?;
    Ok(Box::new(file))
}

/// Writes what is queued, a batch at a time, until the log is dropped.
fn write_lines(path: &Path, queue: &Receiver<Vec<u8>>, counts: &LineCounts) {
    let mut output = open_output(path);
    let mut opened_at = Instant::now();

    while let Ok(first) = queue.recv() {
        let mut batch = vec![first];
        batch.extend(queue.try_iter().take(BATCH_LENGTH - 1));

        if opened_at.elapsed() >= REOPEN_INTERVAL {
            output = open_output(path);
            opened_at = Instant::now();
        }

        let is_written = match &mut output {
            Ok(output) => write_batch(output, &batch).is_ok(),
            Err(_) => false,
        };
        if !is_written {
            counts.dropped.fetch_add(batch.len() as u64, Relaxed);
        }
        counts.queued.fetch_sub(batch.len() as u64, Relaxed);
    }
}

fn write_batch(output: &mut impl Write, lines: &[Vec<u8>]) -> io::Result<()> {
    let mut text = lines.join(&b'\n');
    text.push(b'\n');
    output.write_all(&text)?;
    output.flush()
}
