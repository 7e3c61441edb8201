//! JSON Lines: an object on each line, whose keys are the columns.
//!
//! The header is every key so far, so it grows when a later line brings a new one. A list of
//! documents, or of packages, stands for a row each.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::{
    builder::LibraryBuilder,
    column::Column,
    error::InputError,
    numbers::DecimalMark,
    options::Options,
    report::FileReport,
    source::{LineReader, Source, decode_text},
    table::{
        CellValue, HeaderSearch, OwnedRow, TableHeader, TableReader, TableRow, no_header_error,
    },
};

/// The most keys that become columns.
const MAX_KEYS: usize = 1000;

/// One line's object, with its values as they are written.
type JsonObject<'a> = BTreeMap<String, &'a RawValue>;

pub(super) fn read(
    source: Source<'_>,
    options: &Options,
    builder: &mut LibraryBuilder,
) -> Result<(), InputError> {
    builder.report().container = "json-lines";
    let mut reader = JsonLinesReader {
        options,
        keys: keys_in_sample(source.sample()),
        table: None,
        row: OwnedRow::default(),
    };

    let mut lines = LineReader::new(source);
    while let Some(line) = lines.next_line()? {
        reader.add_line(&decode_text(line.bytes), line.number, builder)?;
    }
    reader.table.ok_or_else(no_header_error)?.finish(builder)
}

/// Turns objects into the rows of a table.
struct JsonLinesReader<'a> {
    options: &'a Options,
    /// The keys so far, as a header row.
    keys: OwnedRow,
    /// The table, which starts once the first line has proved to be an object.
    table: Option<TableReader<'a>>,
    /// The current line's row. It is kept so that its room is used again.
    row: OwnedRow,
}

impl JsonLinesReader<'_> {
    fn add_line(
        &mut self,
        text: &str,
        line: u64,
        builder: &mut LibraryBuilder,
    ) -> Result<(), InputError> {
        let object = parse_object(text).map_err(|error| error.at_line(line))?;
        let earlier_width = self.keys.width();
        add_new_keys(&mut self.keys, &object);

        let table = match &mut self.table {
            Some(table) => table,
            None => {
                let table = start_table(&self.keys, self.options, builder.report())?;
                self.table.insert(table)
            }
        };
        if self.keys.width() > earlier_width {
            table
                .widen_header(&self.keys, builder.report())
                .map_err(|error| error.at_line(line))?;
        }

        fill_row(&mut self.row, &self.keys, &object);
        let list = find_list(&object, &self.keys, table.header());
        let Some(list) = list.map_err(|error| error.at_line(line))? else {
            return table.add_row(&self.row, line, builder);
        };
        for item in list.items {
            if is_nested(item) {
                return Err(nested_value_error(&self.keys, list.position).at_line(line));
            }
            self.row.set(list.position, cell_value(item));
            table.add_row(&self.row, line, builder)?;
        }
        Ok(())
    }
}

/// Collects the keys of the first lines, since the very first may lack some. A line that cannot be
/// parsed is passed over: it may be cut short, and is otherwise reported when it is read.
fn keys_in_sample(sample: &[u8]) -> OwnedRow {
    let mut keys = OwnedRow::default();
    for line in sample.split(|&byte| byte == b'\n') {
        if let Ok(object) = parse_object(&decode_text(line)) {
            add_new_keys(&mut keys, &object);
        }
    }
    keys
}

fn add_new_keys(keys: &mut OwnedRow, object: &JsonObject<'_>) {
    for key in object.keys() {
        if keys.width() < MAX_KEYS && !keys.cells.iter().any(|known| known.text == *key) {
            keys.cells.push(CellValue::from_text(key.clone()));
        }
    }
}

fn parse_object(text: &str) -> Result<JsonObject<'_>, InputError> {
    serde_json::from_str(text).map_err(|error| {
        // The parser has seen only this line, so the position that it gives would mislead.
        let message = error.to_string();
        let cause = message.split(" at line").next().unwrap_or_default();
        InputError::new(format!("the line is not a JSON object: {cause}"))
    })
}

fn start_table<'a>(
    keys: &OwnedRow,
    options: &'a Options,
    report: &mut FileReport,
) -> Result<TableReader<'a>, InputError> {
    let mut search = HeaderSearch::new(options);
    // The keys are on no line of their own, so every line is under the header.
    search.consider(keys, 0);
    search.into_reader(Some(DecimalMark::Point), report)
}

/// Puts the object's values into the row, in the order of the keys.
fn fill_row(row: &mut OwnedRow, keys: &OwnedRow, object: &JsonObject<'_>) {
    row.cells.clear();
    for key in &keys.cells {
        row.cells.push(match object.get(&key.text) {
            Some(value) => cell_value(value),
            None => CellValue::default(),
        });
    }
}

/// Converts a value. A number keeps its digits as they are written, so that it can be an id.
fn cell_value(value: &RawValue) -> CellValue {
    let written = value.get();
    if written == "null" {
        return CellValue::default();
    }
    match serde_json::from_str(written) {
        Ok(text) => CellValue::from_text(text),
        Err(_) => CellValue {
            text: written.into(),
            number: written.parse().ok(),
        },
    }
}

/// A list that stands where one cell belongs.
struct ListCell<'a> {
    position: usize,
    items: Vec<&'a RawValue>,
}

/// Finds the object's list of documents or of packages, if it has one. Any other list or object in
/// a column that is read is an error, and so is a second list.
fn find_list<'a>(
    object: &JsonObject<'a>,
    keys: &OwnedRow,
    header: &TableHeader,
) -> Result<Option<ListCell<'a>>, InputError> {
    let mut nested_count = 0;
    let mut last_nested = None;
    for placed in header.columns() {
        if let Some(&value) = object.get(&*keys.raw_cell(placed.position))
            && is_nested(value)
        {
            nested_count += 1;
            last_nested = Some((placed, value));
        }
    }
    let Some((placed, value)) = last_nested else {
        return Ok(None);
    };

    let position = placed.position;
    if nested_count == 1
        && matches!(placed.column, Column::Document | Column::Package)
        && let Ok(items) = serde_json::from_str(value.get())
    {
        return Ok(Some(ListCell { position, items }));
    }
    Err(nested_value_error(keys, position))
}

fn is_nested(value: &RawValue) -> bool {
    value.get().starts_with(['[', '{'])
}

fn nested_value_error(keys: &OwnedRow, position: usize) -> InputError {
    InputError::new("this must be text or a number").in_column(keys.raw_cell(position))
}
