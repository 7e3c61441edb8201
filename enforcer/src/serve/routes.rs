//! The HTTP routes.

use std::sync::Arc;

use bitcard_common::Reason;
use bytes::Bytes;
use futures_util::future::{BoxFuture, Either, FutureExt};
use http::{HeaderName, HeaderValue, StatusCode, header};

use super::{
    headers::{self, Headers, Line, Question},
    metrics, reader, with_checker,
};
use crate::{Verdict, enforcer::Shared};

pub(super) const REASON: HeaderName = HeaderName::from_static("bitcard-reason");
pub(super) const CUSTOMER: HeaderName = HeaderName::from_static("bitcard-customer");

const NO_ONE: HeaderValue = HeaderValue::from_static("-");

pub(crate) type Response = http::Response<Bytes>;

/// Only a renewal waits, so only it pays for a future on the heap.
pub(super) type Answer = Either<Response, BoxFuture<'static, Response>>;

pub(super) fn answer(shared: &Arc<Shared>, method: &str, target: &str, headers: Headers<'_>) -> Answer {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let line = || Line::forwarded(&shared.rules, method.as_bytes(), headers);
    Either::Left(match path {
        "/check" => with_checker(shared, |checker| {
            let question = Question::new(checker, line(), headers);
            decided(shared, &checker.check(&question.request))
        }),
        "/gate" => with_checker(shared, |checker| {
            let question = Question::new(checker, line(), headers);
            let verdict = checker.check(&question.request);
            if !verdict.allowed {
                return reader::denial(shared, &question, &verdict);
            }
            let mut response = decided(shared, &verdict);
            let kept = headers::for_origin(headers).into_iter().filter_map(|(name, value)| Some((name, value?)));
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
            return Either::Right(with_checker(shared, |checker| reader::renew(checker, query, headers)).boxed());
        }
        "/healthz" => text(StatusCode::OK, "alive"),
        "/readyz" => match shared.readiness() {
            Ok(()) => text(StatusCode::OK, "ready"),
            Err(reason) => text(StatusCode::SERVICE_UNAVAILABLE, &format!("{reason}: {}", reason.meaning())),
        },
        "/metrics" => with_body(StatusCode::OK, bitcard_support::metrics::CONTENT_TYPE, metrics::page(shared)),
        _ => text(StatusCode::NOT_FOUND, "the check is at /check"),
    })
}

pub(super) fn overloaded() -> Response {
    let mut response = bare(Reason::Overloaded.status(), Reason::Overloaded);
    response.headers_mut().insert(CUSTOMER, NO_ONE);
    response
}

/// The answer to a check. It has no body, which nginx needs to keep the connection.
pub(super) fn decided(shared: &Shared, verdict: &Verdict) -> Response {
    let mut response = bare(verdict.status(), verdict.reason);
    let headers = response.headers_mut();
    // It is never left out or empty: some proxies would then pass on the client's own.
    let mut customer = [0; 24];
    let named = verdict.customer.and_then(|pseudonym| hex::encode_to_slice(pseudonym.0, &mut customer).ok());
    let customer = named.and_then(|()| HeaderValue::from_bytes(&customer).ok());
    headers.insert(CUSTOMER, customer.unwrap_or(NO_ONE));
    if let Some(cookie) = verdict.renewed.as_ref().and_then(|card| reader::cookie(shared, card)) {
        headers.insert(header::SET_COOKIE, cookie);
    }
    response
}

pub(super) fn bare(status: u16, reason: Reason) -> Response {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::FORBIDDEN);
    let headers = response.headers_mut();
    headers.insert(REASON, HeaderValue::from_static(reason.name()));
    headers.insert(header::CACHE_CONTROL, const { HeaderValue::from_static("no-store") });
    if status == 401 {
        headers.insert(header::WWW_AUTHENTICATE, const { HeaderValue::from_static("Bearer realm=\"bitcard\"") });
    }
    response
}

pub(super) fn text(status: StatusCode, line: &str) -> Response {
    with_body(status, "text/plain; charset=utf-8", format!("{line}\n"))
}

fn with_body(status: StatusCode, kind: &'static str, body: String) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
