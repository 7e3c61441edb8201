//! Access logs in common and combined format. Each successful GET says that a reader holds a path.

use std::borrow::Cow;

use bitcard_common::path::Target;

use crate::{
    builder::{LibraryBuilder, LoggedRequest},
    error::InputError,
    report::skip_reason,
    source::{LineReader, Source, decode_text},
    text::path_of_url,
};

/// How many lines are looked at to recognise a log.
const SAMPLE_LINES: usize = 20;
/// Text of this many bytes in brackets is no time.
const TOO_LONG_FOR_TIME: usize = 40;

/// Whether at least half of the first lines are those of a log.
pub(super) fn recognise(sample: &[u8]) -> bool {
    let lines: Vec<_> = sample
        .split(|&byte| byte == b'\n')
        .filter(|line| !line.trim_ascii().is_empty())
        .take(SAMPLE_LINES)
        .collect();
    let log_lines = lines
        .iter()
        .filter(|line| LogLine::parse(&decode_text(line)).is_some())
        .count();
    2 * log_lines >= lines.len()
}

pub(super) fn read(source: Source<'_>, builder: &mut LibraryBuilder) -> Result<(), InputError> {
    let report = builder.report();
    report.container = "log";
    report.format = "access-log";

    let mut lines = LineReader::new(source);
    while let Some(line) = lines.next_line()? {
        builder.report().count_row()?;
        if let Err(reason) = add_line(&decode_text(line.bytes), line.number, builder) {
            builder.report().skip(reason, line.number);
        }
    }
    Ok(())
}

/// Adds a line's request, or returns the reason to skip the line.
fn add_line(text: &str, number: u64, builder: &mut LibraryBuilder) -> Result<(), &'static str> {
    let line = LogLine::parse(text).ok_or("not in common or combined format")?;
    let after_method = line.request.strip_prefix("GET ").ok_or("not a GET")?;
    if !matches!(line.status, 200..=299 | 304) {
        return Err("not successful");
    }

    let target = request_target(after_method);
    let target = Target::parse(None, target.as_bytes()).map_err(|_| skip_reason::BAD_PATH)?;
    let path = str::from_utf8(target.path()).map_err(|_| skip_reason::BAD_PATH)?;

    let request = LoggedRequest {
        address: line.client.address,
        user: line.client.user,
        time: line.time,
        path,
    };
    let origin = builder.reports.origin(number);
    builder.access_log.add(&request, origin);
    Ok(())
}

/// Takes the target from what follows a request's method: without the protocol, without a scheme
/// and host, and with the log's escapes undone.
fn request_target(after_method: &str) -> Cow<'_, str> {
    let url = match after_method.rsplit_once(' ') {
        Some((url, protocol)) if protocol.starts_with("HTTP/") => url,
        _ => after_method,
    };
    let target = path_of_url(url).unwrap_or(url);

    // Servers log a byte outside ASCII as `\xE9`, and a quote as `\"`.
    if target.contains('\\') {
        return target.replace("\\x", "%").replace("\\\"", "\"").into();
    }
    target.into()
}

/// The fields of a line that matter here.
struct LogLine<'a> {
    client: LogClient<'a>,
    time: &'a str,
    /// The request line, such as `GET /a.pdf HTTP/1.1`.
    request: &'a str,
    status: u16,
}

impl<'a> LogLine<'a> {
    /// Parses `address ident user [time] "request" status …`, with or without a virtual host
    /// before it.
    fn parse(line: &'a str) -> Option<Self> {
        let (client, rest) = line.split_once('[')?;
        let (time, rest) = rest.split_once(']')?;
        if !time.contains(':') || time.len() >= TOO_LONG_FOR_TIME {
            return None;
        }

        let (request, rest) = split_at_closing_quote(rest.strip_prefix(" \"")?)?;
        let status = rest.split(' ').next()?;
        if status.len() != 3 {
            return None;
        }

        Some(Self {
            client: LogClient::parse(client.trim())?,
            time,
            request,
            status: status.parse().ok()?,
        })
    }
}

/// Splits around the first quote that is not escaped and that a space follows.
fn split_at_closing_quote(text: &str) -> Option<(&str, &str)> {
    for quote in memchr::memchr_iter(b'"', text.as_bytes()) {
        let (before, from_quote) = text.split_at(quote);
        let is_escaped = before.ends_with('\\') && !before.ends_with("\\\\");
        if !is_escaped && let Some(after) = from_quote.strip_prefix("\" ") {
            return Some((before, after));
        }
    }
    None
}

/// Who made a request.
struct LogClient<'a> {
    address: &'a str,
    user: Option<&'a str>,
}

impl<'a> LogClient<'a> {
    /// Parses `address ident user` or `host address ident user`. The ident is nearly always `-`, so
    /// a host shows by that being the third field and not the second.
    fn parse(text: &'a str) -> Option<Self> {
        let (first, rest) = text.split_once(' ')?;
        let (second, rest) = rest.split_once(' ')?;
        match rest.strip_prefix("- ") {
            Some(user) if second != "-" => Some(Self::new(second, user)),
            _ => Some(Self::new(first, rest)),
        }
    }

    fn new(address: &'a str, user: &'a str) -> Self {
        let user = match user.trim_matches('"') {
            "" | "-" => None,
            name => Some(name),
        };
        Self { address, user }
    }
}
