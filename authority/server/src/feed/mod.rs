//! The streams to the enforcers, and what they report back.

pub(crate) mod fleet;
pub(crate) mod outbox;
mod reports;
pub(crate) mod session;
