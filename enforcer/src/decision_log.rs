//! The optional log of decisions, one JSON object a line. A slow or dead sink costs counted drops and no delay.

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

use bitcard_common::{Reason, card::Claims};
use bitcard_support::files;
use serde::Serialize;

use crate::{Error, Request};

const QUEUE: usize = 8192;
/// Paths and hosts are cut here, which bounds the queue's memory.
const MAX_TEXT: usize = 1024;
/// The file is opened again this often, so that it can be rotated.
const REOPEN: Duration = Duration::from_secs(1);

#[derive(Serialize)]
struct Line<'a> {
    time: String,
    allowed: bool,
    reason: &'static str,
    shadow: bool,
    host: Cow<'a, str>,
    path: Cow<'a, str>,
    customer: Option<String>,
    card_id: Option<String>,
    epoch: Option<u64>,
}

#[derive(Default)]
struct Counts {
    queued: AtomicU64,
    dropped: AtomicU64,
}

pub(crate) struct DecisionLog {
    lines: SyncSender<Vec<u8>>,
    counts: Arc<Counts>,
}

impl DecisionLog {
    pub(crate) fn open(path: PathBuf) -> Result<Self, Error> {
        // Opening a pipe waits for its reader.
        if !path
            .metadata()
            .is_ok_and(|about| about.file_type().is_fifo())
        {
            sink(&path).map_err(files::at("write", &path))?;
        }
        let ((lines, queued), counts) = (mpsc::sync_channel(QUEUE), Arc::<Counts>::default());
        let shared = counts.clone();
        thread::Builder::new()
            .name("decision-log".into())
            .spawn(move || write(&path, &queued, &shared))?;
        Ok(Self { lines, counts })
    }

    pub(crate) fn record(
        &self,
        request: &Request<'_>,
        reason: Reason,
        claims: Option<&Claims>,
        shadow: bool,
    ) {
        let [host, path] = [request.host, request.path()]
            .map(|text| String::from_utf8_lossy(&text[..text.len().min(MAX_TEXT)]));
        let line = Line {
            time: bitcard_common::words::date(bitcard_support::now()),
            allowed: reason.allows(),
            reason: reason.name(),
            shadow,
            host,
            path,
            customer: claims.map(|claims| claims.customer.to_string()),
            card_id: claims.map(|claims| claims.id.to_string()),
            epoch: claims.map(|claims| claims.epoch.0),
        };
        self.counts.queued.fetch_add(1, Relaxed);
        if !serde_json::to_vec(&line).is_ok_and(|line| self.lines.try_send(line).is_ok()) {
            self.counts.queued.fetch_sub(1, Relaxed);
            self.counts.dropped.fetch_add(1, Relaxed);
        }
    }

    pub(crate) fn dropped(&self) -> u64 {
        self.counts.dropped.load(Relaxed)
    }

    /// Gives the writer a second to empty the queue.
    pub(crate) fn finish(&self) {
        let began = Instant::now();
        while self.counts.queued.load(Relaxed) > 0 && began.elapsed() < Duration::from_secs(1) {
            thread::sleep(Duration::from_millis(5));
        }
    }
}

fn sink(path: &Path) -> io::Result<Box<dyn Write>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    Ok(Box::new(
        OpenOptions::new()
            .create(true)
            .append(true)
            .mode(0o600)
            .open(path)?,
    ))
}

fn write(path: &Path, queued: &Receiver<Vec<u8>>, counts: &Counts) {
    let (mut out, mut opened) = (sink(path), Instant::now());
    while let Ok(first) = queued.recv() {
        let lines: Vec<_> = std::iter::once(first)
            .chain(queued.try_iter().take(255))
            .collect();
        if opened.elapsed() >= REOPEN {
            (out, opened) = (sink(path), Instant::now());
        }
        let mut text = lines.join(&b'\n');
        text.push(b'\n');
        if !out
            .as_mut()
            .is_ok_and(|out| out.write_all(&text).and_then(|()| out.flush()).is_ok())
        {
            counts.dropped.fetch_add(lines.len() as u64, Relaxed);
        }
        counts.queued.fetch_sub(lines.len() as u64, Relaxed);
    }
}
