//! The answers to HTTP requests, and the headers that carry a verdict.

use bitcard_common::{Reason, card::COOKIE_LENGTH};
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{HeaderName, HeaderValue, StatusCode, header};

use super::headers::CARD_COOKIE;
use crate::{Verdict, shared::Shared};

pub(super) const REASON_HEADER: &str = "bitcard-reason";
pub(super) const CUSTOMER_HEADER: &str = "bitcard-customer";
/// Stands for the customer when there is none. The header is never left out or empty, because some
/// proxies would then pass on the client's own.
const NO_CUSTOMER: &str = "-";

/// A response whose whole body is in memory.
pub(super) type FullResponse = http::Response<Bytes>;

/// What a route answers with.
pub(super) enum RouteAnswer {
    /// A verdict is written out directly, which spares a check every allocation.
    Verdict(Verdict),
    Ready(FullResponse),
    /// A response that waits for the authority, as only a renewal does.
    Deferred(BoxFuture<'static, FullResponse>),
}

/// Passes the name and value of each header of a check's answer to `put`.
#[inline]
pub(super) fn verdict_headers(
    shared: &Shared,
    verdict: &Verdict,
    mut put: impl FnMut(&'static str, &[u8]),
) {
    reason_headers(verdict.status(), verdict.reason, &mut put);

    let mut digits = [0; 24];
    let customer = match verdict.customer {
        Some(pseudonym) => match hex::encode_to_slice(pseudonym.0, &mut digits) {
            Ok(()) => digits.as_slice(),
            Err(_) => NO_CUSTOMER.as_bytes(),
        },
        None => NO_CUSTOMER.as_bytes(),
    };
    put(CUSTOMER_HEADER, customer);

    if let Some(successor) = &verdict.renewed
        && let Some(cookie) = card_cookie(shared, successor)
    {
        put("set-cookie", cookie.as_bytes());
    }
}

/// Passes the headers that go with any reason to `put`.
#[inline]
fn reason_headers(status: u16, reason: Reason, mut put: impl FnMut(&'static str, &[u8])) {
    put(REASON_HEADER, reason.name().as_bytes());
    put("cache-control", b"no-store");
    if status == 401 {
        put("www-authenticate", b"Bearer realm=\"bitcard\"");
    }
}

/// The `Set-Cookie` value that gives a browser this card, or `None` if no browser would keep it.
pub(super) fn card_cookie(shared: &Shared, card: &str) -> Option<HeaderValue> {
    if card.len() > COOKIE_LENGTH {
        return None;
    }
    let attributes = &shared.settings.cookie_attributes;
    let mut value = HeaderValue::try_from(format!("{CARD_COOKIE}={card}{attributes}")).ok()?;
    value.set_sensitive(true);
    Some(value)
}

/// The status with this number. A number that is no status denies.
#[inline]
pub(super) fn status_code(status: u16) -> StatusCode {
    StatusCode::from_u16(status).unwrap_or(StatusCode::FORBIDDEN)
}

/// The answer to a check, with no body.
pub(super) fn for_verdict(shared: &Shared, verdict: &Verdict) -> FullResponse {
    let mut response = empty(verdict.status());
    verdict_headers(shared, verdict, |name, value| {
        append_header(&mut response, name, value);
    });
    response
}

/// A response that gives a reason, with no body and no customer.
pub(super) fn for_reason(status: u16, reason: Reason) -> FullResponse {
    let mut response = empty(status);
    reason_headers(status, reason, |name, value| {
        append_header(&mut response, name, value);
    });
    response
}

/// The answer to a connection that is over the limit.
pub(super) fn overloaded() -> FullResponse {
    let mut response = for_reason(Reason::Overloaded.status(), Reason::Overloaded);
    append_header(&mut response, CUSTOMER_HEADER, NO_CUSTOMER.as_bytes());
    response
}

/// A response whose body is one line of plain text.
pub(super) fn text(status: StatusCode, line: &str) -> FullResponse {
    with_body(status, "text/plain; charset=utf-8", format!("{line}\n"))
}

/// A response with a body, which no cache may keep.
pub(super) fn with_body(
    status: StatusCode,
    content_type: &'static str,
    body: String,
) -> FullResponse {
    let mut response = FullResponse::new(body.into());
    *response.status_mut() = status;
    set_header(&mut response, header::CONTENT_TYPE, content_type);
    set_header(&mut response, header::CACHE_CONTROL, "no-store");
    response
}

/// Sets a header to a constant value.
pub(super) fn set_header(response: &mut FullResponse, name: HeaderName, value: &'static str) {
    let value = HeaderValue::from_static(value);
    response.headers_mut().insert(name, value);
}

fn empty(status: u16) -> FullResponse {
    let mut response = FullResponse::default();
    *response.status_mut() = status_code(status);
    response
}

/// Adds a header, unless its value holds bytes that no header may.
fn append_header(response: &mut FullResponse, name: &'static str, value: &[u8]) {
    if let Ok(value) = HeaderValue::from_bytes(value) {
        let name = HeaderName::from_static(name);
        response.headers_mut().append(name, value);
    }
}
