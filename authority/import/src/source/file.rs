//! Opens a file, and lets its beginning be looked at before it is read.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{
    adapters::{CountingReader, GzipReader, NewlineNormalizer},
    encoding::{CodePage, choose_encoding},
};
use crate::error::InputError;

/// How many bytes of a file are looked at to recognise it.
const SAMPLE_SIZE: u64 = 256 * 1024;
const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// An open file whose beginning is held in memory, because a pipe cannot be read twice.
pub(crate) struct Source<'a> {
    sample: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Source<'a> {
    /// Opens a file, or standard input for `-`, and unpacks it if it is gzipped. What is read from
    /// the file, before unpacking, is added to `bytes_read`.
    pub(crate) fn open(path: &Path, bytes_read: &'a AtomicU64) -> Result<Self, InputError> {
        let file: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };

        let earlier_files_size = bytes_read.load(Relaxed);
        let raw = Self::from_reader(CountingReader::new(file, bytes_read))?;
        if !raw.sample.starts_with(GZIP_MAGIC) {
            return Ok(raw);
        }

        let unpacked = GzipReader::new(raw.into_reader(), bytes_read, earlier_files_size);
        Self::from_reader(unpacked)
    }

    /// Turns the file into lines that end in `\n`, without a byte-order mark.
    ///
    /// UTF-16 and a code page that the user names become UTF-8. Any other bytes stay as they are,
    /// so each line or cell still has to pass through `decode_text`.
    pub(crate) fn into_text(self, code_page: Option<CodePage>) -> Result<Self, InputError> {
        let encoding = choose_encoding(&self.sample, code_page)?;
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(self.into_reader());
        Self::from_reader(NewlineNormalizer::new(decoded))
    }

    fn from_reader(mut reader: impl Read + 'a) -> Result<Self, InputError> {
        let mut sample = Vec::new();
        reader.by_ref().take(SAMPLE_SIZE).read_to_end(&mut sample)?;
        Ok(Self {
            sample,
            rest: Box::new(reader),
        })
    }

    /// Returns the file's beginning, which may end in the middle of a line.
    pub(crate) fn sample(&self) -> &[u8] {
        &self.sample
    }

    /// Reads the whole file, the sample included.
    pub(crate) fn into_reader(self) -> impl Read + 'a {
        Cursor::new(self.sample).chain(self.rest)
    }
}
