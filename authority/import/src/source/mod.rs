//! A file as a stream of bytes: unpacked, decoded, and with every line ending in `\n`.

mod adapters;
mod encoding;
mod file;
mod lines;

pub use self::encoding::CodePage;
pub(crate) use self::{
    adapters::ReadLimit,
    encoding::decode_text,
    file::Source,
    lines::{LineReader, MAX_LINE},
};
