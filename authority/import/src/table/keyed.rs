//! The rows of catalogues and orders, each of which names its document by an id.

use bitcard_common::words::quoted;
use bitcard_planner::Field;

use super::{Row, Table, amounts::Cell};
use crate::{
    builder::Builder,
    columns::{Column, Shape},
    error::Fault,
    usage::is_total,
};

impl Table<'_> {
    pub(super) fn add_keyed(
        &mut self,
        row: &impl Row,
        line: u64,
        builder: &mut Builder,
    ) -> Result<(), Fault> {
        let (columns, origin) = (&self.columns, builder.origin(line));
        let filled = columns
            .keys
            .iter()
            .map(|&at| (at, row.cell(at)))
            .find(|(_, id)| !id.is_empty());
        let (key, id) =
            filled.unwrap_or_else(|| (columns.keys.first().copied().unwrap_or(0), "".into()));
        let listed = columns.shape == Shape::Catalog;
        if listed
            && id.starts_with(['T', 't', 'G', 'g'])
            && is_total(&id)
            && builder.report().rows > 2
            && self.has_only_numbers(row, key)
        {
            builder.report().skip("a row of totals", line);
            return Ok(());
        }
        let document = builder
            .document(&id, origin, listed)
            .map_err(|fault| fault.in_column(columns.name(key)))?;
        let mut has_aliases = false;
        for &(column, at) in columns.known() {
            let outcome = match column {
                Column::Id(_) | Column::Standard { .. } => {
                    // The id itself is recognised later, if it is needed.
                    has_aliases |= at != key || id.contains("E+");
                    Ok(())
                }
                Column::Field(field @ (Field::Probability | Field::Count | Field::Price)) => {
                    let value = self.amounts.read(
                        row,
                        Cell {
                            owner: document,
                            field,
                            at,
                            line,
                        },
                    );
                    value.and_then(|value| {
                        value
                            .into_iter()
                            .try_for_each(|value| builder.number(document, field, value))
                    })
                }
                Column::Document | Column::Metric | Column::Total | Column::Currency => Ok(()),
                Column::Customer => builder.order(&row.cell(at), document),
                _ if row.cell(at).is_empty() => Ok(()),
                Column::Package => builder.package(&row.cell(at), document),
                Column::Field(Field::Public) => {
                    flag(&row.cell(at)).and_then(|public| builder.public(document, public))
                }
                Column::Field(Field::Path) => match path_of_url(&row.cell(at)) {
                    Some(path) => {
                        builder
                            .report()
                            .note("only the path of each URL is used; a `host` column ties a document to a host");
                        builder.text(document, Field::Path, path, origin)
                    }
                    None => builder.text(document, Field::Path, &row.cell(at), origin),
                },
                Column::Field(field) => builder.text(document, field, &row.cell(at), origin),
            };
            outcome.map_err(|fault| fault.in_column(columns.name(at)))?;
        }
        if has_aliases {
            builder
                .aliases
                .entry(document)
                .or_default()
                .extend(self.identifiers(row)?.0);
        }
        Ok(())
    }

    fn has_only_numbers(&self, row: &impl Row, key: usize) -> bool {
        let filled = || {
            self.columns
                .known()
                .iter()
                .filter(|&&(_, at)| at != key && !row.cell(at).is_empty())
        };
        let is_number = |known: &(Column, usize)| {
            matches!(
                known.0,
                Column::Field(Field::Probability | Field::Count | Field::Price)
            )
        };
        filled().next().is_some() && filled().all(is_number)
    }
}

/// `None` for what is no absolute URL.
pub(crate) fn path_of_url(url: &str) -> Option<&str> {
    let (_, rest) = url
        .split_once('/')
        .filter(|(scheme, _)| scheme.ends_with(':'))?;
    let rest = rest.strip_prefix('/')?;
    let rest = rest.split(['?', '#']).next().unwrap_or_default();
    Some(rest.find('/').map_or("/", |at| &rest[at..]))
}

fn flag(cell: &str) -> Result<bool, Fault> {
    match cell.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "x" | "public" => Ok(true),
        "false" | "f" | "no" | "n" | "0" => Ok(false),
        _ => Err(Fault::new(format!(
            "{} is neither true nor false",
            quoted(cell)
        ))),
    }
}
