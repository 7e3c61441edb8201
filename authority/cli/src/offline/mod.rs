//! The commands that need only files.

pub(crate) mod evaluate;
mod findings;
pub(crate) mod inspect;
pub(crate) mod plan;
mod report;
