//! The values of flags that several commands share.

use std::{io::Read, str::FromStr};

use anyhow::{Context, Result};
use bitcard_common::bits::{Depth, Width};
use bitcard_planner::{Objective, Settings};
use bitcard_support::settings::{HumanDuration, Share};
use clap::builder::{PossibleValuesParser, TypedValueParser};

/// How to plan, but for the width.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Planning")]
#[group(id = "planning")]
pub(crate) struct Planning {
    /// What to minimise [default: history when there are orders, and expected otherwise]
    #[arg(long, value_parser = objectives())]
    pub(crate) objective: Option<Objective>,
    /// Breaks ties; the same seed gives the same plan [default: 0 offline, and random at the authority]
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// Plan with probabilities cut to this many significant digits, and report what that costs
    #[arg(long, value_name = "DIGITS", num_args = 0..=1, default_missing_value = "1", value_parser = clap::value_parser!(u32).range(1..=15))]
    pub(crate) coarsen: Option<u32>,
    /// For history: the weight of independent purchases, which keeps the plan good for new customers
    #[arg(long, value_name = "SHARE")]
    pub(crate) blend: Option<Share>,
}

impl Planning {
    pub(crate) fn settings(&self, bits: u32) -> Settings {
        let Self {
            objective,
            seed,
            coarsen,
            blend,
        } = *self;
        Settings {
            bits,
            objective,
            seed: seed.unwrap_or(0),
            coarsen,
            blend: blend.map(Share::get),
        }
    }
}

fn objectives() -> impl TypedValueParser<Value = Objective> {
    PossibleValuesParser::new(Objective::ALL.map(Objective::name))
        .try_map(|name| Objective::from_name(&name).ok_or("no such objective"))
}

pub(crate) fn width(text: &str) -> Result<Width> {
    Ok(Width::new(text.parse()?)?)
}

pub(crate) fn depth(text: &str) -> Result<Depth> {
    Ok(Depth::new(text.parse()?)?)
}

/// A point in time, in seconds: a date, a date and time in UTC, or a length of time from now.
#[derive(Clone, Copy)]
pub(crate) struct When(pub(crate) u64);

impl FromStr for When {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let dated = humantime::parse_rfc3339_weak(text)
            .or_else(|_| humantime::parse_rfc3339_weak(&format!("{text} 00:00:00")));
        let dated = dated
            .ok()
            .and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok())
            .map(|since| since.as_secs());
        let later = || {
            text.parse()
                .ok()
                .map(|span: HumanDuration| bitcard_support::now().plus(span.0).0)
        };
        dated
            .or_else(later)
            .map(Self)
            .ok_or("a time is like 2027-06-30, 2027-06-30T12:00:00Z, or 30d from now")
    }
}

/// `-` stands for the words on standard input, which other users cannot see as they can a command line.
pub(crate) fn or_input(given: Vec<String>) -> Result<Vec<String>> {
    if given != ["-"] {
        return Ok(given);
    }
    let mut text = String::new();
    std::io::stdin()
        .take(1 << 30)
        .read_to_string(&mut text)
        .context("cannot read standard input")?;
    Ok(text.split_whitespace().map(Into::into).collect())
}
