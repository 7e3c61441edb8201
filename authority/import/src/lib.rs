//! Reads users' files into a catalogue and orders. `docs/input-files.md` says what is understood.
//!
//! `source` unpacks and decodes bytes; `formats` tells files apart by their content and cuts them into rows; `table`
//! gives rows their meaning; and `builder` and `joining` make one [`Library`] of what several files say.
//!
//! This crate serves the `bitcard` binary.

mod builder;
mod columns;
mod error;
pub mod example;
mod formats;
mod identifiers;
mod joining;
mod library;
mod numbers;
mod options;
mod report;
mod source;
mod table;
mod template;
mod titles;
mod usage;

use std::{path::PathBuf, sync::atomic::AtomicU64};

pub use error::ImportError;
pub use library::Library;
pub use numbers::Decimal;
pub use options::{CodePage, Mapping, Options};
pub use report::{FileReport, Skipped};
pub use template::Template;

use crate::builder::Builder;

/// Reads and joins the files; `-` is standard input. `bytes_read` grows meanwhile, for a progress bar.
pub fn read(
    files: &[PathBuf],
    options: &Options,
    bytes_read: &AtomicU64,
) -> Result<Library, ImportError> {
    let mut builder = Builder::default();
    for path in files {
        formats::read(path, options, bytes_read, &mut builder)
            .map_err(|fault| fault.in_file(path.display()))?;
    }
    options.check_used(&builder.reports)?;
    joining::join(&mut builder, options.path_template.as_ref())?;
    builder.finish(options.customers)
}
