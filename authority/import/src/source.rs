//! A file as a stream of lines that end in `\n`, in UTF-8 or a one-byte code page, however it was saved.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::Fault;

/// How much of a file is looked at to recognise it.
const SAMPLE: u64 = 256 * 1024;

/// An open file whose beginning can be looked at before it is read.
pub(crate) struct Source<'a> {
    sample: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Source<'a> {
    pub(crate) fn open(path: &Path, bytes_read: &'a AtomicU64) -> Result<Self, Fault> {
        let file: Box<dyn Read> =
            if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let raw = Self::sampled(Counted { inner: file, bytes_read })?;
        // UTF-16 without a mark gives itself away by the zero beside each ASCII letter.
        let unmarked = match raw.sample[..] {
            [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, ..] => Some(UTF_16BE),
            _ => None,
        };
        let mut decoding = DecodeReaderBytesBuilder::new();
        decoding.encoding(unmarked).bom_override(true).utf8_passthru(true).strip_bom(true);
        Self::sampled(Newlines { inner: decoding.build(raw.into_reader()), after_return: false })
    }

    fn sampled(mut reader: impl Read + 'a) -> Result<Self, Fault> {
        let mut sample = Vec::new();
        reader.by_ref().take(SAMPLE).read_to_end(&mut sample)?;
        Ok(Self { sample, rest: Box::new(reader) })
    }

    pub(crate) fn sample(&self) -> &[u8] {
        &self.sample
    }

    pub(crate) fn into_reader(self) -> impl Read + 'a {
        Cursor::new(self.sample).chain(self.rest)
    }
}

/// UTF-8 where the bytes are that, and Windows-1252 where they are not.
pub(crate) fn text(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

struct Counted<'a, R> {
    inner: R,
    bytes_read: &'a AtomicU64,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&count| _ = self.bytes_read.fetch_add(count as u64, Relaxed))
    }
}

/// Turns `\r\n` and `\r` into `\n`, so that lines are counted alike in every file.
struct Newlines<R> {
    inner: R,
    after_return: bool,
}

impl<R: Read> Read for Newlines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.inner.read(buffer)?;
            if count == 0 || !self.after_return && !buffer[..count].contains(&b'\r') {
                return Ok(count);
            }
            let mut kept = 0;
            for at in 0..count {
                let byte = buffer[at];
                if !(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}
