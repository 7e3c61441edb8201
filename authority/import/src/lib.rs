//! Reads users' files into a catalogue and orders.
//!
//! `source` decodes bytes, `delimited` cuts them into rows, `table` gives the rows meaning, and `builder` joins
//! what several files say into one [`Library`].

mod builder;
mod columns;
mod delimited;
mod error;
pub mod example;
mod library;
mod numbers;
mod source;
mod table;

use std::{path::PathBuf, sync::atomic::AtomicU64};

pub use error::ImportError;
pub use library::Library;
pub use numbers::Decimal;

use crate::{builder::Builder, source::Source};

/// How to read what the files leave open.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The decimal mark. By default it is worked out from the file.
    pub decimal: Option<Decimal>,
    /// How many customers the counts come from.
    pub customers: Option<f64>,
}

/// Reads and joins the files; `-` is standard input. `bytes_read` grows meanwhile, for a progress bar.
pub fn read(files: &[PathBuf], options: &Options, bytes_read: &AtomicU64) -> Result<Library, ImportError> {
    let mut builder = Builder::default();
    for path in files {
        builder.begin(path);
        let outcome = Source::open(path, bytes_read).and_then(|source| delimited::read(source, options, &mut builder));
        outcome.map_err(|fault| fault.in_file(path))?;
    }
    builder.finish(options.customers)
}
