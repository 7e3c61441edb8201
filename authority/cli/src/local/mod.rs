//! The commands that work on a data folder on this machine.

pub(crate) mod init;
pub(crate) mod serve;
