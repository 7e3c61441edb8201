//! A row of cells, as each format hands it over.

use std::borrow::Cow;

/// A row of cells. A format can lend their text from its own buffer, so that nothing is copied.
pub(crate) trait TableRow {
    /// Returns the number of cells.
    fn width(&self) -> usize;

    /// Returns a cell's text as the file has it. A cell past the row's end is empty.
    fn raw_cell(&self, position: usize) -> Cow<'_, str>;

    /// Returns a cell's value if the file itself says that it is a number.
    fn number(&self, _position: usize) -> Option<f64> {
        None
    }

    /// Returns a cell's text as its writer meant it.
    #[inline]
    fn cell(&self, position: usize) -> Cow<'_, str> {
        match self.raw_cell(position) {
            Cow::Borrowed(text) => Cow::Borrowed(clean(text)),
            Cow::Owned(text) => Cow::Owned(clean(&text).to_owned()),
        }
    }

    /// Whether every cell from this position on is empty.
    #[inline]
    fn is_blank_from(&self, start: usize) -> bool {
        (start..self.width()).all(|position| self.cell(position).is_empty())
    }
}

/// Drops a cell's padding, and what keeps a spreadsheet from taking its text for a number or a
/// formula, as in `="007"` and `'=x`.
#[inline]
fn clean(cell: &str) -> &str {
    // Nearly every cell has nothing to drop.
    if let [first, .., last] = cell.as_bytes()
        && first.is_ascii_alphanumeric()
        && last.is_ascii_graphic()
    {
        return cell;
    }

    let cell = cell.trim_matches(is_padding);
    match cell.as_bytes() {
        [b'=', b'"', .., b'"'] => &cell[2..cell.len() - 1],
        [b'\'', b'=' | b'+' | b'-' | b'@', ..] => &cell[1..],
        _ => cell,
    }
}

/// Whether this is white space, a byte-order mark or a zero-width space.
fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}')
}

/// A cell of a format that tells numbers from text.
#[derive(Clone, Default)]
pub(crate) struct CellValue {
    /// The cell's text. A number has one too, because it may be an id.
    pub(crate) text: String,
    pub(crate) number: Option<f64>,
}

impl CellValue {
    pub(crate) fn from_text(text: String) -> Self {
        Self { text, number: None }
    }
}

/// A row that holds its own cells.
#[derive(Default)]
pub(crate) struct OwnedRow {
    pub(crate) cells: Vec<CellValue>,
}

impl OwnedRow {
    /// Sets a cell, and adds empty ones before it if the row is too short.
    pub(crate) fn set(&mut self, position: usize, value: CellValue) {
        if self.cells.len() <= position {
            self.cells.resize(position + 1, CellValue::default());
        }
        self.cells[position] = value;
    }
}

impl TableRow for OwnedRow {
    fn width(&self) -> usize {
        self.cells.len()
    }

    fn raw_cell(&self, position: usize) -> Cow<'_, str> {
        let cell = self.cells.get(position);
        Cow::Borrowed(cell.map_or("", |cell| &cell.text))
    }

    fn number(&self, position: usize) -> Option<f64> {
        self.cells.get(position)?.number
    }
}
