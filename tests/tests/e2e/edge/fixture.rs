//! The library, enforcer and card that the enforcer's tests begin with.

use bitcard_tests::{Edge, TestLibrary};

/// Documents whose paths can be spelt in several ways.
const AWKWARD_PATHS: &str = "document,path\n\
    10.1000/a(b),\n\
    spaced,/caf%C3%A9 au lait\n\
    percent,/100%25\n";

/// A small library with one enforcer.
pub(super) struct EdgeFixture {
    pub(super) edge: Edge,
    /// It opens `d1` and the documents with awkward paths.
    pub(super) card: String,
    pub(super) library: TestLibrary,
}

impl EdgeFixture {
    /// Starts the library, and an enforcer named `edge` with these flags.
    pub(super) fn start(flags: &str) -> Self {
        let library = TestLibrary::small("");
        library.import(AWKWARD_PATHS);
        let edge = library.add_edge("edge", flags);
        let card = library.issue("ann d1 10.1000/a(b) spaced percent");
        Self {
            edge,
            card,
            library,
        }
    }
}
