//! Rows under a header, whatever file they come from.

mod amounts;
pub(crate) mod keyed;
mod titled;

use std::{borrow::Cow, cmp::Reverse};

use self::amounts::Amounts;
use crate::{
    Decimal, Options,
    builder::Builder,
    columns::{Column, Columns, Shape, plain},
    error::Fault,
    identifiers::{Identifier, Identifiers},
    usage::Usage,
};

/// The header is looked for in this many rows.
pub(crate) const HEADER_ROWS: usize = 50;

/// A row of cells.
pub(crate) trait Row {
    fn width(&self) -> usize;

    /// Empty past the end.
    fn raw(&self, at: usize) -> Cow<'_, str>;

    /// The cell's value where the file itself says that it is a number.
    fn number(&self, _: usize) -> Option<f64> {
        None
    }

    #[inline]
    fn cell(&self, at: usize) -> Cow<'_, str> {
        match self.raw(at) {
            Cow::Borrowed(text) => bare(text).into(),
            Cow::Owned(text) => bare(&text).to_owned().into(),
        }
    }
}

/// Without padding, and without what keeps a spreadsheet from taking text for a number or a formula.
#[inline]
fn bare(cell: &str) -> &str {
    if matches!(cell.as_bytes(), [first, .., last] if first.is_ascii_alphanumeric() && last.is_ascii_graphic())
    {
        return cell;
    }
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
    match cell.as_bytes() {
        [b'=', b'"', .., b'"'] => &cell[2..cell.len() - 1],
        [b'\'', b'=' | b'+' | b'-' | b'@', ..] => &cell[1..],
        _ => cell,
    }
}

/// Cells that are text, or numbers with their text.
#[derive(Clone, Default)]
pub(crate) struct Cells(pub(crate) Vec<(String, Option<f64>)>);

impl Row for Cells {
    fn width(&self) -> usize {
        self.0.len()
    }

    fn raw(&self, at: usize) -> Cow<'_, str> {
        self.0.get(at).map_or("", |cell| &cell.0).into()
    }

    fn number(&self, at: usize) -> Option<f64> {
        self.0.get(at)?.1
    }
}

/// The likeliest header among a file's first rows.
#[derive(Default)]
pub(crate) struct Search {
    pub(crate) best: Option<(u64, Columns)>,
    /// What a COUNTER report says above its header.
    release: Option<String>,
}

impl Search {
    pub(crate) fn consider(&mut self, row: &impl Row, line: u64, options: &Options) {
        if plain(&row.cell(0)) == "release" {
            self.release = Some(row.cell(1).replace(',', "."));
        }
        let found = Columns::recognise(row, &options.columns).map(|columns| (line, columns));
        self.best = self
            .best
            .take()
            .into_iter()
            .chain(found)
            .min_by_key(|(line, columns)| (Reverse(columns.rank()), *line));
    }

    pub(crate) fn no_header() -> Fault {
        Fault::new(
            "no header names the documents, as `document`, `id`, `doi` or `url` would; name the column with --column document=HEADER",
        )
    }

    /// `usual` is the decimal mark where no number shows one.
    pub(crate) fn into_table<'a>(
        self,
        options: &'a Options,
        usual: Option<Decimal>,
        builder: &mut Builder,
    ) -> Result<Table<'a>, Fault> {
        let (header_line, columns) = self.best.ok_or_else(Self::no_header)?;
        columns
            .check()
            .map_err(|fault| fault.at_line(header_line))?;
        let report = builder.report();
        columns.describe(report);
        report.format = match columns.shape {
            Shape::Catalog => "catalog",
            Shape::Orders => "orders",
            Shape::Kbart => "kbart",
            Shape::Prices => "price-list",
            Shape::Counter if columns.position(Column::Metric).is_none() => "counter-4",
            Shape::Counter if self.release.as_deref() == Some("5.1") => "counter-5.1",
            Shape::Counter => "counter-5",
        };
        Ok(Table {
            columns,
            header_line,
            options,
            amounts: Amounts::new(options.decimal, usual),
            usage: Usage::default(),
        })
    }
}

pub(crate) struct Table<'a> {
    pub(crate) columns: Columns,
    header_line: u64,
    options: &'a Options,
    amounts: Amounts,
    usage: Usage,
}

impl Table<'_> {
    pub(crate) fn add(
        &mut self,
        row: &impl Row,
        line: u64,
        builder: &mut Builder,
    ) -> Result<(), Fault> {
        if line <= self.header_line
            || (0..row.width()).all(|at| row.cell(at).is_empty())
            || self.columns.is_repeated_by(row)
        {
            return Ok(());
        }
        if let Some(at) = self.columns.position(Column::Currency) {
            self.amounts
                .keep_to(&row.cell(at))
                .map_err(|fault| fault.at_line(line).in_column(self.columns.name(at)))?;
        }
        let (found, expected) = (row.width(), self.columns.width());
        let outcome = builder.count_row().and_then(|()| match self.columns.shape {
            // Vendors add cells of their own, well to the right of what is read.
            Shape::Kbart => self.add_title(row, line, builder),
            _ if (expected..found).any(|at| !row.cell(at).is_empty()) => Err(Fault::new(format!(
                "the row has {found} cells and the header {expected}; is a quote missing?"
            ))),
            Shape::Catalog | Shape::Orders => self.add_keyed(row, line, builder),
            Shape::Counter | Shape::Prices => self.add_title(row, line, builder),
        });
        outcome.map_err(|fault| fault.at_line(line))
    }

    fn identifiers(&self, row: &impl Row) -> Result<Identifiers, Fault> {
        let mut ids = Identifiers::default();
        for &(column, at) in self.columns.known() {
            let id = match column {
                Column::Id(kind) => Identifier::new(kind, &row.cell(at)),
                Column::Standard { online } => Identifier::standard(&row.cell(at), online),
                _ => continue,
            };
            ids.extend(id.map_err(|fault| fault.in_column(self.columns.name(at)))?);
        }
        Ok(ids)
    }

    pub(crate) fn finish(self, builder: &mut Builder) -> Result<(), Fault> {
        if builder.report().rows == 0 {
            return Err(Fault::new("there are no rows under the header"));
        }
        for (cell, value) in self.amounts.decide() {
            let outcome = value.and_then(|value| match self.columns.shape {
                Shape::Prices => builder.price(cell.owner, value),
                _ => builder.number(cell.owner, cell.field, value),
            });
            outcome.map_err(|fault| {
                fault
                    .at_line(cell.line)
                    .in_column(self.columns.name(cell.at))
            })?;
        }
        match self.columns.shape {
            Shape::Counter => self.usage.finish(self.options.metric.as_deref(), builder),
            _ => Ok(()),
        }
    }
}
