//! Parses the head of an HTTP/1 request, and passes it to the routes.

use std::{mem::MaybeUninit, sync::Arc};

use http::{StatusCode, Version};
use httparse::{ParserConfig, Status};

use super::encode::{Framing, Persistence};
use crate::{
    serve::{
        headers::{Headers, has_header, header_values},
        response::{self, RouteAnswer},
        routes,
    },
    shared::Shared,
};

/// The most headers in one request.
const MAX_HEADERS: usize = 512;

/// A request that has been read, and its answer.
pub(super) struct Exchange {
    /// How many bytes of the input the request took.
    pub(super) request_length: usize,
    pub(super) answer: RouteAnswer,
    pub(super) framing: Framing,
}

/// Answers the request at the start of `input`. Returns `None` until that request is whole.
pub(super) fn answer_first_request(shared: &Arc<Shared>, input: &[u8]) -> Option<Exchange> {
    if input.is_empty() {
        return None;
    }

    let within_limit = &input[..input.len().min(shared.settings.max_header_bytes)];
    let mut header_slots = [const { MaybeUninit::uninit() }; MAX_HEADERS];
    let mut request = httparse::Request::new(&mut []);
    // Another application's odd header must not cost the reader the page.
    let parsed = ParserConfig::default()
        .ignore_invalid_headers_in_requests(true)
        .parse_request_with_uninit_headers(&mut request, within_limit, &mut header_slots);
    let request_length = match parsed {
        Ok(Status::Complete(length)) => length,
        Ok(Status::Partial) if within_limit.len() == input.len() => return None,
        Ok(Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
            return Some(reject(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, input));
        }
        Err(_) => return Some(reject(StatusCode::BAD_REQUEST, input)),
    };

    let method = request.method.unwrap_or_default();
    let target = request.path.unwrap_or_default();
    let version = match request.version {
        Some(0) => Version::HTTP_10,
        _ => Version::HTTP_11,
    };
    Some(Exchange {
        request_length,
        framing: Framing {
            with_body: method != "HEAD",
            persistence: persistence(request.headers, version),
        },
        answer: routes::answer(shared, method, target, request.headers),
    })
}

/// Answers input that cannot be parsed. There is no telling where the next request would begin, so
/// the connection ends.
fn reject(status: StatusCode, input: &[u8]) -> Exchange {
    let response = response::text(status, status.canonical_reason().unwrap_or_default());
    Exchange {
        request_length: input.len(),
        answer: RouteAnswer::Ready(response),
        framing: Framing {
            with_body: true,
            persistence: Persistence::Close,
        },
    }
}

/// What becomes of the connection after this request.
///
/// A body is never read. So the connection ends with a request that has one, and no body is taken
/// for another request.
#[inline]
fn persistence(headers: Headers<'_>, version: Version) -> Persistence {
    let has_body = header_values(headers, "content-length").any(|length| length != b"0")
        || has_header(headers, "transfer-encoding");

    if has_body || has_connection_option(headers, b"close") {
        Persistence::Close
    } else if version != Version::HTTP_10 {
        Persistence::KeepAlive
    } else if has_connection_option(headers, b"keep-alive") {
        Persistence::AnnouncedKeepAlive
    } else {
        Persistence::Close
    }
}

/// Whether a `Connection` header lists this word.
#[inline]
fn has_connection_option(headers: Headers<'_>, option: &[u8]) -> bool {
    header_values(headers, "connection")
        .flat_map(|value| value.split(|&byte| byte == b','))
        .any(|listed| listed.trim_ascii().eq_ignore_ascii_case(option))
}

/// Whether the bytes hold the end of one line and then an empty one, which is how a head ends.
pub(super) fn has_blank_line(bytes: &[u8]) -> bool {
    memchr::memchr_iter(b'\n', bytes).any(|line_end| {
        let next_line = &bytes[line_end + 1..];
        next_line.starts_with(b"\n") || next_line.starts_with(b"\r\n")
    })
}
