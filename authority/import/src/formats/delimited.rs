//! Text with commas, tabs, semicolons or bars between its cells.

use std::{
    borrow::Cow,
    cmp::Reverse,
    io::{self, Read},
};

use csv::{ByteRecord, ReaderBuilder};

use crate::{
    Options,
    builder::Builder,
    columns::Columns,
    error::Fault,
    source::{self, Source},
    table::{Row, Table},
};

const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// The header is looked for in this many rows.
const HEADER_ROWS: usize = 50;
/// The longest row, in bytes.
const MAX_ROW: usize = 1 << 20;
/// Follows the file as a last row. If it turns up inside a cell instead, a quote was never closed.
const END: &[u8] = b"\x04end of file\x04";

pub(crate) fn read(source: Source<'_>, options: &Options, builder: &mut Builder) -> Result<(), Fault> {
    let (delimiter, header_line, columns) = find_header(source.sample())?;
    let mut table = Table::new(columns, options, delimiter);
    let mut rows = Rows::new(source.into_reader(), delimiter);
    while let Some(line) = rows.advance()? {
        if line > header_line {
            table.add(&rows.record, line, builder).map_err(|fault| fault.at_line(line))?;
        }
    }
    table.finish(builder)
}

/// The delimiter and the row under which the most columns are recognised.
fn find_header(sample: &[u8]) -> Result<(u8, u64, Columns), Fault> {
    let mut candidates = Vec::new();
    for delimiter in DELIMITERS {
        let mut rows = Rows::new(sample, delimiter);
        for _ in 0..HEADER_ROWS {
            let Ok(Some(line)) = rows.advance() else { break };
            candidates.extend(Columns::recognise(&rows.record).map(|columns| (delimiter, line, columns)));
        }
    }
    let best = candidates.into_iter().min_by_key(|(_, line, columns)| (Reverse(columns.rank()), *line));
    let (delimiter, line, columns) = best.ok_or_else(|| match sample.trim_ascii() {
        [] => Fault::new("the file is empty"),
        bytes if bytes.contains(&0) => Fault::new("the file is not text"),
        _ => Fault::new("no header row has a column named `document`"),
    })?;
    columns.check().map_err(|fault| fault.at_line(line))?;
    Ok((delimiter, line, columns))
}

impl Row for ByteRecord {
    fn width(&self) -> usize {
        self.len()
    }

    fn raw(&self, at: usize) -> Cow<'_, str> {
        source::text(self.get(at).unwrap_or_default())
    }
}

struct Rows<'a> {
    reader: csv::Reader<Limited<Box<dyn Read + 'a>>>,
    record: ByteRecord,
}

impl<'a> Rows<'a> {
    fn new(text: impl Read + 'a, delimiter: u8) -> Self {
        let inner: Box<dyn Read> = Box::new(text.chain(&b"\n"[..]).chain(END).chain(&b"\n"[..]));
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter).buffer_capacity(1 << 16);
        Self { reader: builder.from_reader(Limited { inner, in_row: 0 }), record: ByteRecord::new() }
    }

    /// Reads a row, and returns the line on which it starts.
    fn advance(&mut self) -> Result<Option<u64>, Fault> {
        let near = self.reader.position().line();
        self.reader.get_mut().in_row = 0;
        self.reader.read_byte_record(&mut self.record).map_err(|error| Fault::new(error).at_line(near))?;
        let content = self.record.as_slice();
        if content == END || self.record.is_empty() {
            return Ok(None);
        }
        let breaks = content.iter().filter(|&&byte| byte == b'\n').count() as u64;
        let line = self.reader.position().line() - breaks;
        if content.strip_suffix(b"\n").is_some_and(|content| content.ends_with(END)) {
            return Err(Fault::new("a quote is opened and never closed").at_line(line));
        }
        Ok(Some(line - 1))
    }
}

/// Fails once a single row has taken more than [`MAX_ROW`] bytes.
struct Limited<R> {
    inner: R,
    in_row: usize,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.in_row > MAX_ROW {
            return Err(io::Error::other("a row is longer than the limit of 1 MiB, or a quote is never closed"));
        }
        self.inner.read(buffer).inspect(|count| self.in_row += count)
    }
}
