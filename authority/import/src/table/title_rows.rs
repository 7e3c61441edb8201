//! The rows of usage reports, title lists and price lists, which describe titles and give them no
//! id.

use std::borrow::Cow;

use bitcard_planner::Field;

use super::{
    number_cells::{NumberReader, NumberTarget},
    record::TableRecord,
    row::TableRow,
};
use crate::{
    builder::LibraryBuilder,
    column::Column,
    error::InputError,
    identifiers::{IdKind, Identifier},
    numbers::parse_count,
    report::skip_reason,
    text::{is_placeholder, is_total_label, normalize, path_of_url},
    titles::Title,
    usage::{self, DEFAULT_METRIC, UsageCounts},
};

/// Adds a row of a KBART list.
pub(super) fn add_list_row(
    record: &TableRecord<'_, impl TableRow>,
    builder: &mut LibraryBuilder,
) -> Result<(), InputError> {
    let title = read_title(record, builder)?;
    if title.is_unnamed() {
        builder.report().skip(skip_reason::UNNAMED, record.line);
    } else if title.ids.is_empty() && is_total_label(&title.name) {
        builder.report().skip(skip_reason::TOTALS, record.line);
    } else {
        builder.listed_titles.add(title);
    }
    Ok(())
}

/// Adds a row of a COUNTER report.
pub(super) fn add_usage_row(
    record: &TableRecord<'_, impl TableRow>,
    counts: &mut UsageCounts,
    builder: &mut LibraryBuilder,
) -> Result<(), InputError> {
    let mut title = read_title(record, builder)?;
    if record.header.has_name("item") {
        title.ids.mark_as_article();
    }
    if title.ids.is_empty()
        && let Some(url) = record.get(Column::Field(Field::Path))
    {
        title.ids.insert_cell(IdKind::Proprietary, &url)?;
    }
    let Some(title) = usage::add_title(title, record.line, builder) else {
        return Ok(());
    };

    let metric = read_metric(record)?;
    let count = read_total(record)?;
    counts.add(title, &metric, count, record.line)
}

/// Adds a row of a price list.
pub(super) fn add_price_row(
    record: &TableRecord<'_, impl TableRow>,
    numbers: &mut NumberReader,
    builder: &mut LibraryBuilder,
) -> Result<(), InputError> {
    let title = read_title(record, builder)?;
    let position = record
        .header
        .position(Column::Field(Field::Price))
        .unwrap_or_default();

    // Other words, such as `on request`, are no price.
    let price = record.cell(position);
    let is_free = ["free", "gratis", "openaccess"].contains(&normalize(&price).as_str());
    if !is_free && !price.contains(char::is_numeric) {
        builder.report().skip("no price", record.line);
        return Ok(());
    }
    if !title.ids.iter().any(is_plausible_identifier) {
        builder.report().skip("no DOI, ISBN or ISSN", record.line);
        return Ok(());
    }

    let row = builder.price_rows.len() as u32;
    builder.price_rows.push(title);
    let stored = if is_free {
        builder.set_row_price(row, 0.0)
    } else {
        numbers.read(record, position, NumberTarget::PriceRow(row), builder)
    };
    stored.map_err(|error| record.in_column(error, position))
}

/// Whether this can be a DOI, an ISBN or an ISSN. Headings and totals put words in their place.
fn is_plausible_identifier(id: &Identifier) -> bool {
    id.kind != IdKind::Proprietary && id.key.contains(|c: char| c.is_ascii_digit())
}

/// Reads what the three kinds of row have in common.
fn read_title(
    record: &TableRecord<'_, impl TableRow>,
    builder: &LibraryBuilder,
) -> Result<Title, InputError> {
    let name = record.get(Column::Field(Field::Title)).unwrap_or_default();
    Ok(Title {
        name: name.into_owned(),
        ids: record.identifiers()?,
        amount: None,
        path: read_mapped_path(record),
        origin: builder.reports.origin(record.line),
    })
}

/// Reads the title's path, if the user has said which column holds it.
fn read_mapped_path(record: &TableRecord<'_, impl TableRow>) -> Option<String> {
    if !record.header.has_mapped_paths {
        return None;
    }
    let cell = record.get(Column::Field(Field::Path))?;
    if cell.is_empty() {
        return None;
    }
    Some(path_of_url(&cell).unwrap_or(&cell).to_owned())
}

/// Reads the metric that a row counts. A report of release 4 has no column for it, and counts
/// either denials or requests.
fn read_metric<'a>(record: &TableRecord<'a, impl TableRow>) -> Result<Cow<'a, str>, InputError> {
    let Some(metric) = record.get(Column::Metric) else {
        if record.header.has_name("accessdeniedcategory") {
            return Ok("Access_Denied".into());
        }
        return Ok(DEFAULT_METRIC.into());
    };
    if metric.is_empty() {
        return Err(InputError::new("the row names no metric").in_column("Metric_Type"));
    }
    Ok(metric)
}

/// Reads the period's total, or else adds up the months.
fn read_total(record: &TableRecord<'_, impl TableRow>) -> Result<f64, InputError> {
    let header = record.header;
    let total_position = header.position(Column::Total);
    if let Some(position) = total_position
        && let Some(total) = read_count(record, position)?
    {
        return Ok(total);
    }

    // The months are the last columns, and have a year in their names.
    let before_months = total_position.or(header.position(Column::Metric));
    let first_month = before_months.map_or(0, |position| position + 1);
    let mut total = 0.0;
    for position in first_month..header.width() {
        if header.name(position).contains(|c: char| c.is_ascii_digit()) {
            total += read_count(record, position)?.unwrap_or(0.0);
        }
    }
    Ok(total)
}

/// Reads the count in one cell. Returns `None` for a blank or a placeholder.
fn read_count(
    record: &TableRecord<'_, impl TableRow>,
    position: usize,
) -> Result<Option<f64>, InputError> {
    let cell = record.cell(position);
    if is_placeholder(&cell) {
        return Ok(None);
    }
    let count = parse_count(&cell).map_err(|error| record.in_column(error, position))?;
    Ok(Some(count))
}
