//! Readers that wrap another reader to count, unpack, normalize or limit what it gives.

use std::{
    cell::Cell,
    io::{self, Read},
    rc::Rc,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use flate2::read::MultiGzDecoder;

/// Any gzipped file may unpack to this many bytes.
const ALWAYS_UNPACKED: u64 = 128 << 20;
/// Past that, a file may unpack to this many times its size. Logs reach about 30.
const MAX_RATIO: u64 = 200;

/// Adds the number of bytes that pass to a counter.
pub(super) struct CountingReader<'a, R> {
    inner: R,
    bytes_read: &'a AtomicU64,
}

impl<'a, R> CountingReader<'a, R> {
    pub(super) fn new(inner: R, bytes_read: &'a AtomicU64) -> Self {
        Self { inner, bytes_read }
    }
}

impl<R: Read> Read for CountingReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.bytes_read.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

/// Unpacks gzip, and fails if the output grows out of all proportion to the input.
pub(super) struct GzipReader<'a, R> {
    decoder: MultiGzDecoder<R>,
    /// The bytes read from all files, this one included, before unpacking.
    bytes_read: &'a AtomicU64,
    /// The part of `bytes_read` that is from earlier files.
    earlier_files_size: u64,
    unpacked_size: u64,
}

impl<'a, R: Read> GzipReader<'a, R> {
    pub(super) fn new(packed: R, bytes_read: &'a AtomicU64, earlier_files_size: u64) -> Self {
        Self {
            decoder: MultiGzDecoder::new(packed),
            bytes_read,
            earlier_files_size,
            unpacked_size: 0,
        }
    }
}

impl<R: Read> Read for GzipReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let packed_size = self.bytes_read.load(Relaxed) - self.earlier_files_size;
        if self.unpacked_size > (MAX_RATIO * packed_size).max(ALWAYS_UNPACKED) {
            return Err(io::Error::other(format!(
                "the file unpacks to more than the limit of {MAX_RATIO} times its size"
            )));
        }

        let count = self.decoder.read(buffer).map_err(|error| {
            io::Error::other(format!("the gzip data is damaged or cut short: {error}"))
        })?;
        self.unpacked_size += count as u64;
        Ok(count)
    }
}

/// Turns `\r\n` and `\r` into `\n`, so that lines are counted alike in every file.
pub(super) struct NewlineNormalizer<R> {
    inner: R,
    /// Whether the last byte was `\r`. Its `\n` may come with the next read.
    after_return: bool,
}

impl<R> NewlineNormalizer<R> {
    pub(super) fn new(inner: R) -> Self {
        Self {
            inner,
            after_return: false,
        }
    }

    /// Rewrites the bytes in place, and returns how many are left.
    fn normalize(&mut self, bytes: &mut [u8]) -> usize {
        if !self.after_return && !bytes.contains(&b'\r') {
            return bytes.len();
        }

        let mut kept = 0;
        for position in 0..bytes.len() {
            let byte = bytes[position];
            let completes_pair = self.after_return && byte == b'\n';
            self.after_return = byte == b'\r';
            if !completes_pair {
                bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += 1;
            }
        }
        kept
    }
}

impl<R: Read> Read for NewlineNormalizer<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.inner.read(buffer)?;
            if count == 0 {
                return Ok(0);
            }

            // If only a dropped `\n` came, returning 0 would say that the file has ended.
            let kept = self.normalize(&mut buffer[..count]);
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}

/// A limit on the bytes of one row or item, for parsers that would buffer one of any length.
///
/// The parser owns the reader that [`ReadLimit::wrap`] returns. Its caller keeps the limit, and
/// resets it between rows.
#[derive(Clone)]
pub(crate) struct ReadLimit {
    bytes_taken: Rc<Cell<usize>>,
    max_bytes: usize,
    /// The cause of the error when the limit is passed.
    message: &'static str,
}

impl ReadLimit {
    pub(crate) fn new(max_bytes: usize, message: &'static str) -> Self {
        Self {
            bytes_taken: Rc::default(),
            max_bytes,
            message,
        }
    }

    pub(crate) fn wrap<R: Read>(&self, inner: R) -> impl Read + use<R> {
        LimitedReader {
            inner,
            limit: self.clone(),
        }
    }

    pub(crate) fn reset(&self) {
        self.bytes_taken.set(0);
    }
}

/// Fails once more bytes than its limit have been taken since the last reset.
struct LimitedReader<R> {
    inner: R,
    limit: ReadLimit,
}

impl<R: Read> Read for LimitedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let taken = self.limit.bytes_taken.get();
        if taken > self.limit.max_bytes {
            return Err(io::Error::other(self.limit.message));
        }

        let count = self.inner.read(buffer)?;
        self.limit.bytes_taken.set(taken + count);
        Ok(count)
    }
}
