//! Putting files where the command line finds them.

use std::io::Write;

use bitcard_tests::TestLibrary;
use flate2::{Compression, write::GzEncoder};

/// A folder with no library in it, and with files of these names and contents.
pub(super) fn folder_with(files: &[(&str, &str)]) -> TestLibrary {
    let folder = TestLibrary::folder_only();
    for (name, content) in files {
        folder.write(name, content);
    }
    folder
}

pub(super) fn gzip(text: &str, level: Compression) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), level);
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}
