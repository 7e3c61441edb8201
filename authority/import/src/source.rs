//! A file as a stream: unpacked, and then as lines that end in `\n`, in UTF-8 or a one-byte code page.

use std::{
    borrow::Cow,
    cell::Cell,
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read},
    path::Path,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::{CodePage, error::Fault};

/// How much of a file is looked at to recognise it.
const SAMPLE: u64 = 256 * 1024;
/// The longest line or row, in bytes.
pub(crate) const MAX_LINE: usize = 1 << 20;
/// Past the first 128 MiB, a file may unpack to this many times its size. Logs reach about 30.
const MAX_RATIO: u64 = 200;

/// An open file whose beginning can be looked at before it is read.
pub(crate) struct Source<'a> {
    sample: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Source<'a> {
    pub(crate) fn open(path: &Path, bytes_read: &'a AtomicU64) -> Result<Self, Fault> {
        let file: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let before = bytes_read.load(Relaxed);
        let raw = Self::sampled(Counted {
            inner: file,
            bytes_read,
        })?;
        if !raw.sample.starts_with(&[0x1f, 0x8b]) {
            return Ok(raw);
        }
        Self::sampled(Unpacked {
            inner: MultiGzDecoder::new(raw.into_reader()),
            bytes_read,
            before,
            total: 0,
        })
    }

    pub(crate) fn decoded(self, code_page: Option<CodePage>) -> Result<Self, Fault> {
        // UTF-16 without a mark gives itself away by the zero beside each ASCII letter.
        let unmarked = match self.sample[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(Fault::new("UTF-32 is not read; save it as UTF-8"));
            }
            [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, ..] => Some(UTF_16BE),
            _ => code_page.map(|page| page.0),
        };
        let mut decoding = DecodeReaderBytesBuilder::new();
        decoding
            .encoding(unmarked)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true);
        Self::sampled(Newlines {
            inner: decoding.build(self.into_reader()),
            after_return: false,
        })
    }

    fn sampled(mut reader: impl Read + 'a) -> Result<Self, Fault> {
        let mut sample = Vec::new();
        reader.by_ref().take(SAMPLE).read_to_end(&mut sample)?;
        Ok(Self {
            sample,
            rest: Box::new(reader),
        })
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
    std::str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}

struct Counted<'a, R> {
    inner: R,
    bytes_read: &'a AtomicU64,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner
            .read(buffer)
            .inspect(|&count| _ = self.bytes_read.fetch_add(count as u64, Relaxed))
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

struct Unpacked<'a, R> {
    inner: R,
    bytes_read: &'a AtomicU64,
    before: u64,
    total: u64,
}

impl<R: Read> Read for Unpacked<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.total > (MAX_RATIO * (self.bytes_read.load(Relaxed) - self.before)).max(128 << 20) {
            return Err(io::Error::other(format!(
                "the file unpacks to more than the limit of {MAX_RATIO} times its size"
            )));
        }
        let read = self
            .inner
            .read(buffer)
            .inspect(|&count| self.total += count as u64);
        read.map_err(|error| {
            io::Error::other(format!("the gzip data is damaged or cut short: {error}"))
        })
    }
}

/// Fails once more than `limit` bytes are taken. Its owner resets the count after each row.
pub(crate) struct Limited<'a, R> {
    pub(crate) inner: R,
    pub(crate) taken: &'a Cell<usize>,
    pub(crate) limit: usize,
    pub(crate) too_long: &'static str,
}

impl<R: Read> Read for Limited<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.taken.get() > self.limit {
            return Err(io::Error::other(self.too_long));
        }
        self.inner
            .read(buffer)
            .inspect(|count| self.taken.set(self.taken.get() + count))
    }
}

/// The lines that are not blank, each with its number.
pub(crate) struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    line: Vec<u8>,
    number: u64,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: Source<'a>) -> Self {
        Self {
            reader: BufReader::with_capacity(1 << 16, Box::new(source.into_reader())),
            line: Vec::new(),
            number: 0,
        }
    }

    pub(crate) fn next(&mut self) -> Result<Option<(u64, &[u8])>, Fault> {
        loop {
            self.line.clear();
            self.number += 1;
            let read = self
                .reader
                .by_ref()
                .take(MAX_LINE as u64 + 1)
                .read_until(b'\n', &mut self.line);
            match read.map_err(|error| Fault::new(error).at_line(self.number))? {
                0 => return Ok(None),
                length if length > MAX_LINE => {
                    return Err(Fault::new("the line is longer than the limit of 1 MiB")
                        .at_line(self.number));
                }
                _ if self.line.trim_ascii().is_empty() => {}
                _ => return Ok(Some((self.number, self.line.trim_ascii()))),
            }
        }
    }
}
