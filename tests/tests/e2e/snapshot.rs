//! Holding a committed file to what the product gives today.

use std::{env, fs};

use bitcard_tests::repo_root;

/// Asserts that a file of the repository holds exactly this text. `UPDATE=1` rewrites it first.
pub(crate) fn assert_matches_file(name: &str, text: &str) {
    let path = repo_root().join(name);
    if env::var_os("UPDATE").is_some() {
        fs::write(&path, text).unwrap();
    }

    let committed = fs::read_to_string(path).unwrap();
    let first = committed
        .lines()
        .zip(text.lines())
        .find(|(old, new)| old != new);
    assert!(
        committed == text,
        "{name} differs, first at {first:?}; if no promise is broken, run the test with UPDATE=1"
    );
}
