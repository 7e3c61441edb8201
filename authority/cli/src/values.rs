//! Parsers for the values of flags that several commands share.

use std::time::UNIX_EPOCH;

use anyhow::Result;
use bitcard_common::{
    Timestamp,
    bits::{Depth, Width},
};
use bitcard_support::settings::HumanDuration;

pub(crate) fn parse_width(text: &str) -> Result<Width> {
    Ok(Width::new(text.parse()?)?)
}

pub(crate) fn parse_depth(text: &str) -> Result<Depth> {
    Ok(Depth::new(text.parse()?)?)
}

/// Parses a point in time: a date, a date and time in UTC, or a length of time from now.
pub(crate) fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    if let Some(time) = parse_date(text) {
        return Ok(time);
    }
    match text.parse() {
        Ok(HumanDuration(from_now)) => Ok(bitcard_support::now().plus(from_now)),
        Err(_) => Err("a time is like 2027-06-30, 2027-06-30T12:00:00Z, or 30d from now"),
    }
}

/// Parses a date and time in UTC. A bare date stands for the start of its day.
fn parse_date(text: &str) -> Option<Timestamp> {
    let time = humantime::parse_rfc3339_weak(text)
        .or_else(|_| humantime::parse_rfc3339_weak(&format!("{text} 00:00:00")))
        .ok()?;
    let since_1970 = time.duration_since(UNIX_EPOCH).ok()?;
    Some(Timestamp(since_1970.as_secs()))
}
