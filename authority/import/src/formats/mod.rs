//! Tells files apart by their content, and hands each to the reader of its format.
//!
//! A new text format needs a module with a `read` function, a variant of [`TextFormat`], and a rule
//! in [`TextFormat::detect`].

mod access_log;
mod counter_json;
mod delimited;
mod json_lines;
mod workbook;

use std::{path::Path, sync::atomic::AtomicU64};

use crate::{builder::LibraryBuilder, error::InputError, options::Options, source::Source};

/// The start of a ZIP archive, which an XLSX workbook is.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
/// The start of a compound file, which XLS and encrypted XLSX workbooks are.
const COMPOUND_FILE_MAGIC: &[u8] = &[0xd0, 0xcf, 0x11, 0xe0];

/// Reads one file into the builder, and adds its report.
pub(crate) fn read(
    path: &Path,
    options: &Options,
    bytes_read: &AtomicU64,
    builder: &mut LibraryBuilder,
) -> Result<(), InputError> {
    let source = Source::open(path, bytes_read)?;
    let file_name = path.display().to_string();
    if source.sample().starts_with(ZIP_MAGIC) {
        return workbook::read(source, &file_name, options, builder);
    }
    if source.sample().starts_with(COMPOUND_FILE_MAGIC) {
        return Err(InputError::new(
            "this is an old or encrypted Excel file; save it as XLSX or CSV",
        ));
    }

    let source = source.into_text(options.encoding)?;
    builder.reports.begin(&file_name, None);
    match TextFormat::detect(source.sample())? {
        TextFormat::CounterJson => counter_json::read(source, options, builder),
        TextFormat::JsonLines => json_lines::read(source, options, builder),
        TextFormat::AccessLog => access_log::read(source, builder),
        TextFormat::Delimited => delimited::read(source, options, builder),
    }
}

/// The formats of text that can be read.
enum TextFormat {
    CounterJson,
    JsonLines,
    AccessLog,
    Delimited,
}

impl TextFormat {
    /// Tells the format from the start of a file. One that is known but not read is an error.
    fn detect(sample: &[u8]) -> Result<Self, InputError> {
        let text = sample.trim_ascii_start();
        if text.is_empty() {
            return Err(InputError::new("the file is empty"));
        }
        if text.contains(&0) {
            return Err(InputError::new("the file is not text"));
        }

        if counter_json::recognise(text) {
            return Ok(Self::CounterJson);
        }
        if text.starts_with(b"{") {
            return Ok(Self::JsonLines);
        }
        if is_array_of_objects(text) {
            return Err(InputError::new(
                "a JSON array is not read; write one object on each line",
            ));
        }
        if text.starts_with(b"<?") || text.starts_with(b"<!") {
            return Err(InputError::new(
                "XML and HTML are not read; get the report as TSV, XLSX or JSON",
            ));
        }
        if access_log::recognise(text) {
            return Ok(Self::AccessLog);
        }
        Ok(Self::Delimited)
    }
}

fn is_array_of_objects(text: &[u8]) -> bool {
    text.strip_prefix(b"[")
        .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"{"))
}
