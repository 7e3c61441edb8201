//! XLSX. Every sheet that has a header is read, a row at a time.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx};

use crate::{
    Options,
    builder::Builder,
    error::Fault,
    source::Source,
    table::{Cells, HEADER_ROWS, Search},
};

/// A workbook is held in memory, and so is its table of strings.
const MAX_PACKED: u64 = 512 << 20;
const MAX_UNPACKED: u64 = 2 << 30;
const MAX_COLUMNS: u32 = 1000;

fn unreadable(cause: impl std::fmt::Display) -> Fault {
    Fault::new(format!("this is not a readable XLSX workbook: {cause}"))
}

pub(super) fn read(
    source: Source<'_>,
    file: &str,
    options: &Options,
    builder: &mut Builder,
) -> Result<(), Fault> {
    let mut bytes = Vec::new();
    if source
        .into_reader()
        .take(MAX_PACKED + 1)
        .read_to_end(&mut bytes)? as u64
        > MAX_PACKED
    {
        return Err(Fault::new("a workbook is at most 512 MiB; save it as CSV"));
    }
    check_size(&bytes)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.visible == SheetVisible::Visible);
    let (names, first): (Vec<_>, _) = (
        sheets.map(|sheet| sheet.name.clone()).collect(),
        builder.reports.len(),
    );
    let mut passed_over = Vec::new();
    for name in &names {
        builder.begin(file, Some(name).filter(|_| names.len() > 1));
        builder.report().container = "xlsx";
        let in_sheet = |fault: Fault| {
            if names.len() > 1 {
                fault.in_sheet(name)
            } else {
                fault
            }
        };
        if !read_sheet(&mut book, name, options, builder).map_err(in_sheet)? {
            builder.reports.pop();
            passed_over.push(format!(
                "the sheet {name:?} has no header that names documents, and was not read"
            ));
        }
    }
    builder
        .reports
        .get_mut(first)
        .ok_or_else(Search::no_header)?
        .notes
        .extend(passed_over);
    Ok(())
}

/// An archive can understate what it holds, so each part is unpacked once against its own claim.
fn check_size(bytes: &[u8]) -> Result<(), Fault> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive
        .decompressed_size()
        .is_some_and(|size| size > MAX_UNPACKED.into())
    {
        return Err(Fault::new(
            "the workbook unpacks to more than the limit of 2 GiB; save it as CSV",
        ));
    }
    let mut room = MAX_UNPACKED;
    for at in 0..archive.len() {
        let part = archive.by_index(at).map_err(unreadable)?;
        let claimed = part.size().min(room);
        if io::copy(&mut part.take(claimed + 1), &mut io::sink()).map_err(unreadable)? > claimed {
            return Err(unreadable("a part is larger than it claims"));
        }
        room -= claimed;
    }
    Ok(())
}

/// False for a sheet without a header.
fn read_sheet(
    book: &mut Xlsx<Cursor<Vec<u8>>>,
    name: &str,
    options: &Options,
    builder: &mut Builder,
) -> Result<bool, Fault> {
    let mut cells = match book.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(false),
        opened => opened.map_err(unreadable)?,
    };
    let mut current: Option<(u64, Cells)> = None;
    let mut cells = std::iter::from_fn(|| cells.next_cell().transpose()).fuse();
    let mut next_row = || loop {
        let Some(cell) = cells.next().transpose().map_err(unreadable)? else {
            return Ok::<_, Fault>(current.take());
        };
        let ((row, column), value) = (cell.get_position(), value(cell.get_value()));
        if value.0.is_empty() || column >= MAX_COLUMNS {
            continue;
        }
        let finished = current.take_if(|(line, _)| *line != u64::from(row) + 1);
        let (_, Cells(held)) =
            current.get_or_insert_with(|| (u64::from(row) + 1, Cells::default()));
        held.resize(held.len().max(column as usize + 1), Default::default());
        held[column as usize] = value;
        if finished.is_some() {
            return Ok(finished);
        }
    };
    let mut rows = std::iter::from_fn(|| next_row().transpose());
    let (top, mut search) = (
        rows.by_ref()
            .take(HEADER_ROWS)
            .collect::<Result<Vec<_>, _>>()?,
        Search::default(),
    );
    top.iter()
        .for_each(|(line, row)| search.consider(row, *line, options));
    if search.best.is_none() {
        return Ok(false);
    }
    let mut table = search.into_table(options, None, builder)?;
    for row in top.into_iter().map(Ok).chain(rows) {
        row.and_then(|(line, row)| table.add(&row, line, builder))?;
    }
    table.finish(builder).map(|()| true)
}

fn value(cell: &DataRef<'_>) -> (String, Option<f64>) {
    let text = match *cell {
        // Rust writes a whole number without a point or an exponent, so an ISBN keeps its digits.
        DataRef::Float(number) => return (number.to_string(), Some(number)),
        DataRef::Int(number) => return (number.to_string(), Some(number as f64)),
        DataRef::SharedString(text) => text.into(),
        DataRef::String(ref text)
        | DataRef::DateTimeIso(ref text)
        | DataRef::DurationIso(ref text) => text.clone(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(date) => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}")
        }
        DataRef::Error(ref error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    (text, None)
}
