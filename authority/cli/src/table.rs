//! Text in aligned columns. Every cell is escaped, so that text from users cannot steer a terminal.

use bitcard_common::words::printable;

/// A cell that is longer than this runs over, and does not widen its column further.
const MAX_COLUMN_WIDTH: usize = 60;

/// Lays out rows under a header in capitals. Without rows it says `none`.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let mut lines = vec![header.map(str::to_uppercase)];
    lines.extend(rows);
    if lines.len() == 1 {
        return "none\n".into();
    }
    align(lines)
}

/// Labels beside their values, one pair on a line.
#[derive(Default)]
pub(crate) struct FactList {
    rows: Vec<[String; 2]>,
}

impl FactList {
    /// Adds a line, unless the value is empty.
    pub(crate) fn add(&mut self, label: &str, value: impl ToString) {
        let value = value.to_string();
        if !value.is_empty() {
            self.rows.push([label.into(), value]);
        }
    }

    /// Adds a line if there is a value.
    pub(crate) fn add_optional(&mut self, label: &str, value: Option<impl ToString>) {
        if let Some(value) = value {
            self.add(label, value);
        }
    }

    pub(crate) fn render(self) -> String {
        align(self.rows)
    }
}

/// Escapes each cell and pads it to the width of its column. Each line ends in a newline.
fn align<const N: usize>(mut rows: Vec<[String; N]>) -> String {
    let mut widths = [0; N];
    for row in &mut rows {
        for (cell, width) in row.iter_mut().zip(&mut widths) {
            *cell = printable(cell);
            *width = cell.chars().count().clamp(*width, MAX_COLUMN_WIDTH);
        }
    }

    let mut text = String::new();
    for row in &rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            line += &format!("{cell:width$}  ");
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}
