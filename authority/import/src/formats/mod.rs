//! Tells files apart by their content.

pub(crate) mod access_log;
mod counter_json;
mod delimited;
mod json_lines;
mod workbook;

use std::{path::Path, sync::atomic::AtomicU64};

use crate::{Options, builder::Builder, error::Fault, source::Source};

pub(crate) fn read(
    path: &Path,
    options: &Options,
    bytes_read: &AtomicU64,
    builder: &mut Builder,
) -> Result<(), Fault> {
    let (source, file) = (Source::open(path, bytes_read)?, path.display().to_string());
    match source.sample() {
        [b'P', b'K', 3, 4, ..] => return workbook::read(source, &file, options, builder),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Fault::new(
                "this is an old or encrypted Excel file; save it as XLSX or CSV",
            ));
        }
        _ => {}
    }
    let source = source.decoded(options.encoding)?;
    builder.begin(&file, None);
    let has = |word: &str| memchr::memmem::find(source.sample(), word.as_bytes()).is_some();
    match source.sample().trim_ascii_start() {
        [] => Err(Fault::new("the file is empty")),
        text if text.contains(&0) => Err(Fault::new("the file is not text")),
        [b'{' | b'[', ..] if has("\"Report_Header\"") || has("\"Report_Items\"") => {
            counter_json::read(source, options, builder)
        }
        // What a SUSHI server sends in place of a report.
        [b'{', ..] if has("\"Code\"") && has("\"Message\"") => {
            counter_json::read(source, options, builder)
        }
        [b'{', ..] => json_lines::read(source, options, builder),
        [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{") => Err(Fault::new(
            "a JSON array is not read; write one object on each line",
        )),
        [b'<', b'?' | b'!', ..] => Err(Fault::new(
            "XML and HTML are not read; get the report as TSV, XLSX or JSON",
        )),
        text if access_log::recognise(text) => access_log::read(source, builder),
        _ => delimited::read(source, options, builder),
    }
}
