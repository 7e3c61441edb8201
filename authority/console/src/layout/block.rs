//! The things that a section can hold.

use super::{
    cell::{Cell, Tone},
    form::Form,
};
use crate::chart::Chart;

/// One part of a section, as wide as the section.
pub(crate) enum Block {
    /// A paragraph.
    Text(Cell),
    /// A banner in the cell's tone.
    Notice(Cell),
    /// Named values, as a list or as large tiles.
    Facts {
        facts: Vec<(&'static str, Cell)>,
        as_tiles: bool,
    },
    /// Rows under the names of their columns.
    Table {
        header: Vec<&'static str>,
        rows: Vec<Vec<Cell>>,
    },
    /// A chart with its caption.
    Chart(Chart),
    /// A row of links.
    Actions(Vec<Cell>),
    /// The text of a card, in a box to copy it from.
    CardText(String),
    /// A form with its button.
    Form(Form),
}

impl From<Chart> for Block {
    fn from(chart: Chart) -> Self {
        Self::Chart(chart)
    }
}

impl From<Form> for Block {
    fn from(form: Form) -> Self {
        Self::Form(form)
    }
}

/// Makes a paragraph.
pub(crate) fn text(text: impl Into<Cell>) -> Block {
    Block::Text(text.into())
}

/// Makes a list of names and values. A name whose value is empty is left out.
pub(crate) fn facts(facts: impl IntoIterator<Item = (&'static str, Cell)>) -> Block {
    let facts = facts
        .into_iter()
        .filter(|(_name, value)| !value.text.is_empty())
        .collect();
    Block::Facts {
        facts,
        as_tiles: false,
    }
}

/// Makes a row of tiles, each with a name and a figure in large type.
pub(crate) fn tiles(facts: impl IntoIterator<Item = (&'static str, Cell)>) -> Block {
    Block::Facts {
        facts: facts.into_iter().collect(),
        as_tiles: true,
    }
}

/// Makes a table. The text `if_empty` stands in for one without rows, and says what to do next.
pub(crate) fn table<const COLUMNS: usize>(
    header: [&'static str; COLUMNS],
    rows: impl IntoIterator<Item = [Cell; COLUMNS]>,
    if_empty: &str,
) -> Block {
    let rows: Vec<_> = rows.into_iter().map(Vec::from).collect();
    if rows.is_empty() {
        return text(Cell::from(if_empty).tone(Tone::Quiet));
    }
    Block::Table {
        header: header.into(),
        rows,
    }
}
