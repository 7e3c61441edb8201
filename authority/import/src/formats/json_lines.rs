//! JSON Lines: an object on each line, whose keys are the columns. A list of documents stands for a row each.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::{
    Decimal, Options,
    builder::Builder,
    columns::{Column, Columns},
    error::Fault,
    source::{Lines, Source, text},
    table::{Cells, Search},
};

const MAX_KEYS: usize = 1000;

type Object<'a> = BTreeMap<String, &'a RawValue>;

pub(super) fn read(
    source: Source<'_>,
    options: &Options,
    builder: &mut Builder,
) -> Result<(), Fault> {
    builder.report().container = "json-lines";
    let mut header = Cells::default();
    for line in source.sample().split(|&byte| byte == b'\n') {
        serde_json::from_str(&text(line))
            .into_iter()
            .for_each(|object| _ = learn(&mut header, &object));
    }
    let (mut lines, mut table, mut row) = (Lines::new(source), None, Cells::default());
    while let Some((line, content)) = lines.next()? {
        let content = text(content);
        let object: Object<'_> = serde_json::from_str(&content).map_err(|error| {
            let cause = error.to_string();
            Fault::new(format!(
                "the line is not a JSON object: {}",
                cause.split(" at line").next().unwrap_or_default()
            ))
            .at_line(line)
        })?;
        let grown = learn(&mut header, &object);
        let table = match &mut table {
            Some(table) => table,
            None => {
                let mut search = Search::default();
                search.consider(&header, 0, options);
                table.insert(search.into_table(options, Some(Decimal::Point), builder)?)
            }
        };
        if grown {
            let same = |wider: &Columns| {
                (wider.shape, &wider.keys) == (table.columns.shape, &table.columns.keys)
            };
            let changed = || {
                Fault::new("a key first appears here that changes what the file is").at_line(line)
            };
            table.columns = Columns::recognise(&header, &options.columns)
                .filter(same)
                .ok_or_else(changed)?;
            table.columns.check().map_err(|fault| fault.at_line(line))?;
            table.columns.describe(builder.report());
        }
        row.0.clear();
        row.0.extend(
            header
                .0
                .iter()
                .map(|(key, _)| object.get(key).map(|value| cell(value)).unwrap_or_default()),
        );
        let is_nested = |at: usize| {
            object
                .get(&header.0[at].0)
                .filter(|value| value.get().starts_with(['[', '{']))
        };
        let nested: Vec<_> = table
            .columns
            .known()
            .iter()
            .filter_map(|&(column, at)| Some((column, at, is_nested(at)?)))
            .collect();
        let single = |at: usize| {
            Fault::new("this must be text or a number")
                .at_line(line)
                .in_column(&header.0[at].0)
        };
        match nested[..] {
            [] => table.add(&row, line, builder)?,
            [(Column::Document | Column::Package, at, list)] => {
                for item in
                    serde_json::from_str::<Vec<&RawValue>>(list.get()).map_err(|_| single(at))?
                {
                    row.0[at] = Some(item)
                        .filter(|item| !item.get().starts_with(['[', '{']))
                        .map(cell)
                        .ok_or_else(|| single(at))?;
                    table.add(&row, line, builder)?;
                }
            }
            [.., (_, at, _)] => return Err(single(at)),
        }
    }
    table.ok_or_else(Search::no_header)?.finish(builder)
}

/// Adds the object's keys to the header, and says whether any was new.
fn learn(header: &mut Cells, object: &Object<'_>) -> bool {
    let before = header.0.len();
    for key in object.keys() {
        if header.0.len() < MAX_KEYS && !header.0.iter().any(|known| known.0 == *key) {
            header.0.push((key.clone(), None));
        }
    }
    header.0.len() > before
}

/// A number keeps its digits as they are written, so that it can be an id.
fn cell(value: &RawValue) -> (String, Option<f64>) {
    match value.get() {
        "null" => Default::default(),
        written => serde_json::from_str(written).map_or_else(
            |_| (written.into(), written.parse().ok()),
            |text| (text, None),
        ),
    }
}
