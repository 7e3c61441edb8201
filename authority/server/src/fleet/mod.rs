//! What each enforcer last reported, to this member or to another. It is kept in memory only.

mod registry;
mod report;

pub(crate) use registry::{Fleet, RECHECK_INTERVAL, ReportSource};
pub(crate) use report::StreamReport;
