//! Reads a file a line at a time, into one buffer.

use std::io::{BufRead, BufReader, Read};

use super::file::Source;
use crate::error::InputError;

/// The longest line or row, in bytes.
pub(crate) const MAX_LINE: usize = 1 << 20;

/// A line without the white space around it.
pub(crate) struct NumberedLine<'a> {
    /// The line's number, counted from 1.
    pub(crate) number: u64,
    pub(crate) bytes: &'a [u8],
}

/// Reads the lines that are not blank.
pub(crate) struct LineReader<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    line: Vec<u8>,
    number: u64,
}

impl<'a> LineReader<'a> {
    pub(crate) fn new(source: Source<'a>) -> Self {
        Self {
            reader: BufReader::with_capacity(1 << 16, Box::new(source.into_reader())),
            line: Vec::new(),
            number: 0,
        }
    }

    /// Returns `None` at the end of the file.
    pub(crate) fn next_line(&mut self) -> Result<Option<NumberedLine<'_>>, InputError> {
        loop {
            self.number += 1;
            self.read_line()
                .map_err(|error| error.at_line(self.number))?;
            if self.line.is_empty() {
                return Ok(None);
            }
            if !self.line.trim_ascii().is_empty() {
                return Ok(Some(NumberedLine {
                    number: self.number,
                    bytes: self.line.trim_ascii(),
                }));
            }
        }
    }

    /// Fills the buffer with the next line and its `\n`. It stays empty at the end of the file.
    fn read_line(&mut self) -> Result<(), InputError> {
        self.line.clear();
        let mut limited = self.reader.by_ref().take(MAX_LINE as u64 + 1);
        let length = limited.read_until(b'\n', &mut self.line)?;
        if length > MAX_LINE {
            return Err(InputError::new(
                "the line is longer than the limit of 1 MiB",
            ));
        }
        Ok(())
    }
}
