//! The commands that need only files.

pub(crate) mod evaluate;
pub(crate) mod inspect;
pub(crate) mod plan;
mod report;
