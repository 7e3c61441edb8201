//! Running bitcard under another program, which watches or limits its use of the disk.

use std::process::Command;

use bitcard_tests::TestLibrary;

/// A command that runs the wrapper in the library's folder, with `inner` as its last arguments.
///
/// The environment of `inner` is not carried over.
pub(super) fn wrapped(wrapper: &[&str], inner: &Command, library: &TestLibrary) -> Command {
    let mut command = Command::new(wrapper[0]);
    command
        .args(&wrapper[1..])
        .arg(inner.get_program())
        .args(inner.get_args())
        .current_dir(library.folder());
    command
}
