//! The HTTP routes.

use std::sync::Arc;

use bitcard_common::Reason;
use bytes::Bytes;
use futures_util::future::{BoxFuture, FutureExt};
use http::{HeaderName, HeaderValue, StatusCode, header};

use super::{
    headers::{self, Headers, Line, Question},
    metrics, reader, with_checker,
};
use crate::{Verdict, enforcer::Shared};

pub(super) const REASON: &str = "bitcard-reason";
pub(super) const CUSTOMER: &str = "bitcard-customer";

pub(crate) type Response = http::Response<Bytes>;

pub(super) enum Answer {
    /// It is written out directly, which spares a check every allocation.
    Verdict(Verdict),
    Response(Response),
    /// Only a renewal waits.
    Later(BoxFuture<'static, Response>),
}

pub(super) fn answer(
    shared: &Arc<Shared>,
    method: &str,
    target: &str,
    headers: Headers<'_>,
) -> Answer {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let line = || Line::forwarded(&shared.rules, method.as_bytes(), headers);
    Answer::Response(match path {
        "/check" => {
            return Answer::Verdict(with_checker(shared, |checker| {
                let question = Question::new(checker, line(), headers);
                checker.check(&question.request)
            }));
        }
        "/gate" => with_checker(shared, |checker| {
            let question = Question::new(checker, line(), headers);
            let verdict = checker.check(&question.request);
            if !verdict.allowed {
                return reader::denial(shared, &question, &verdict);
            }
            let mut response = decided(shared, &verdict);
            let kept = headers::for_origin(headers)
                .into_iter()
                .filter_map(|(name, value)| Some((name, value?)));
            response.headers_mut().extend(kept);
            response
        }),
        "/denied" => with_checker(shared, |checker| {
            let question = Question::new(checker, line(), headers);
            reader::denial(shared, &question, &checker.peek(&question.request))
        }),
        _ if method != "GET" && method != "HEAD" => text(StatusCode::METHOD_NOT_ALLOWED, "use GET"),
        reader::ENTER => with_checker(shared, |checker| reader::enter(checker, query)),
        reader::RENEW => {
            return Answer::Later(
                with_checker(shared, |checker| reader::renew(checker, query, headers)).boxed(),
            );
        }
        "/healthz" => text(StatusCode::OK, "alive"),
        "/readyz" => match shared.readiness() {
            Ok(()) => text(StatusCode::OK, "ready"),
            Err(reason) => text(
                StatusCode::SERVICE_UNAVAILABLE,
                &format!("{reason}: {}", reason.meaning()),
            ),
        },
        "/metrics" => with_body(
            StatusCode::OK,
            bitcard_support::metrics::CONTENT_TYPE,
            metrics::page(shared),
        ),
        _ => text(StatusCode::NOT_FOUND, "the check is at /check"),
    })
}

pub(super) fn overloaded() -> Response {
    let mut response = bare(Reason::Overloaded.status(), Reason::Overloaded);
    response
        .headers_mut()
        .insert(CUSTOMER, HeaderValue::from_static("-"));
    response
}

/// The headers of the answer to a check. It has no body, which nginx needs to keep the connection.
#[inline]
pub(super) fn verdict_headers(
    shared: &Shared,
    verdict: &Verdict,
    mut put: impl FnMut(&'static str, &[u8]),
) {
    reason_headers(verdict.status(), verdict.reason, &mut put);
    // It is never left out or empty: some proxies would then pass on the client's own.
    let mut customer = [0; 24];
    let named = verdict
        .customer
        .and_then(|pseudonym| hex::encode_to_slice(pseudonym.0, &mut customer).ok());
    put(CUSTOMER, if named.is_some() { &customer } else { b"-" });
    if let Some(cookie) = verdict
        .renewed
        .as_ref()
        .and_then(|card| reader::cookie(shared, card))
    {
        put("set-cookie", cookie.as_bytes());
    }
}

#[inline]
fn reason_headers(status: u16, reason: Reason, mut put: impl FnMut(&'static str, &[u8])) {
    put(REASON, reason.name().as_bytes());
    put("cache-control", b"no-store");
    if status == 401 {
        put("www-authenticate", b"Bearer realm=\"bitcard\"");
    }
}

pub(super) fn status_code(status: u16) -> StatusCode {
    StatusCode::from_u16(status).unwrap_or(StatusCode::FORBIDDEN)
}

fn bodiless(status: u16, headers: impl FnOnce(&mut dyn FnMut(&'static str, &[u8]))) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status_code(status);
    headers(&mut |name, value| {
        response.headers_mut().extend(
            HeaderValue::from_bytes(value).map(|value| (HeaderName::from_static(name), value)),
        )
    });
    response
}

pub(super) fn decided(shared: &Shared, verdict: &Verdict) -> Response {
    bodiless(verdict.status(), |put| {
        verdict_headers(shared, verdict, put)
    })
}

pub(super) fn bare(status: u16, reason: Reason) -> Response {
    bodiless(status, |put| reason_headers(status, reason, put))
}

pub(super) fn text(status: StatusCode, line: &str) -> Response {
    with_body(status, "text/plain; charset=utf-8", format!("{line}\n"))
}

fn with_body(status: StatusCode, kind: &'static str, body: String) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
