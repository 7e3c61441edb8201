//! Text with commas, tabs, semicolons or bars between its cells.

use std::{borrow::Cow, cell::Cell, cmp::Reverse, io::Read};

use csv::{ByteRecord, ReaderBuilder};

use crate::{
    Decimal, Options,
    builder::Builder,
    columns::Shape,
    error::Fault,
    source::{self, Limited, MAX_LINE, Source},
    table::{HEADER_ROWS, Row, Search},
};

const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// Follows the file as a last row. If it turns up inside a cell instead, a quote was never closed.
const END: &[u8] = b"\x04end of file\x04";

pub(super) fn read(
    source: Source<'_>,
    options: &Options,
    builder: &mut Builder,
) -> Result<(), Fault> {
    let taken = Cell::new(0);
    let search = |(delimiter, quoting)| {
        let (mut rows, mut search) = (
            Rows::new(source.sample(), delimiter, quoting, &taken),
            Search::default(),
        );
        for _ in 0..HEADER_ROWS {
            let Ok(Some(line)) = rows.advance() else {
                break;
            };
            search.consider(&rows, line, options);
        }
        (delimiter, search)
    };
    let searches = DELIMITERS
        .map(|delimiter| (delimiter, true))
        .into_iter()
        .chain([(b'\t', false)])
        .map(search);
    let best =
        searches.min_by_key(|(_, search)| Reverse(search.best.as_ref().map(|best| best.1.rank())));
    let (delimiter, search) = best.ok_or_else(Search::no_header)?;
    builder.report().container = if delimiter == b'\t' { "tsv" } else { "csv" };
    // Where commas part the cells, numbers have points unless they show otherwise.
    let mut table = search.into_table(
        options,
        (delimiter == b',').then_some(Decimal::Point),
        builder,
    )?;
    // KBART and COUNTER know no quoting, and a title may well begin with a quotation mark.
    let quoting =
        delimiter != b'\t' || !matches!(table.columns.shape, Shape::Kbart | Shape::Counter);
    let mut rows = Rows::new(source.into_reader(), delimiter, quoting, &taken);
    while let Some(line) = rows.advance()? {
        if rows.text.len() != rows.record.as_slice().len() {
            builder
                .report()
                .note("text that is not UTF-8 was read as Windows-1252; --encoding names another code page");
        }
        table.add(&rows, line, builder)?;
    }
    table.finish(builder)
}

struct Rows<'a> {
    reader: csv::Reader<Limited<'a, Box<dyn Read + 'a>>>,
    record: ByteRecord,
    /// The record's bytes when they are UTF-8, so that this is found out once. Otherwise it is empty.
    text: String,
    quoting: bool,
}

impl Row for Rows<'_> {
    fn width(&self) -> usize {
        self.record.len()
    }

    #[inline]
    fn raw(&self, at: usize) -> Cow<'_, str> {
        match self.record.get(at).unwrap_or_default() {
            // A spreadsheet has saved it, and quoted the cell all the same.
            [b'"', quoted @ .., b'"'] if !self.quoting => {
                source::text(quoted).replace("\"\"", "\"").into()
            }
            cell => self
                .record
                .range(at)
                .and_then(|range| self.text.get(range))
                .map_or_else(|| source::text(cell), Cow::Borrowed),
        }
    }
}

impl<'a> Rows<'a> {
    fn new(text: impl Read + 'a, delimiter: u8, quoting: bool, taken: &'a Cell<usize>) -> Self {
        let inner: Box<dyn Read> = Box::new(text.chain(&b"\n"[..]).chain(END).chain(&b"\n"[..]));
        let too_long = "a row is longer than the limit of 1 MiB, or a quote is never closed";
        let mut builder = ReaderBuilder::new();
        builder
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .quoting(quoting)
            .buffer_capacity(1 << 16);
        let reader = builder.from_reader(Limited {
            inner,
            taken,
            limit: MAX_LINE,
            too_long,
        });
        Self {
            reader,
            record: ByteRecord::new(),
            text: String::new(),
            quoting,
        }
    }

    /// Reads a row, and returns the line on which it starts.
    fn advance(&mut self) -> Result<Option<u64>, Fault> {
        let near = self.reader.position().line();
        self.reader.get_ref().taken.set(0);
        self.reader
            .read_byte_record(&mut self.record)
            .map_err(|error| Fault::new(error).at_line(near))?;
        let content = self.record.as_slice();
        if content == END || self.record.is_empty() {
            return Ok(None);
        }
        self.text.clear();
        self.text
            .push_str(str::from_utf8(content).unwrap_or_default());
        let breaks = content.iter().filter(|&&byte| byte == b'\n').count() as u64;
        let line = self.reader.position().line() - breaks;
        if content
            .strip_suffix(b"\n")
            .is_some_and(|content| content.ends_with(END))
        {
            return Err(Fault::new("a quote is opened and never closed").at_line(line));
        }
        Ok(Some(line - 1))
    }
}
