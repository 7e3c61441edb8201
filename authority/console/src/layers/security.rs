//! The defences that need no session: headers that confine the browser, and the refusal of other
//! methods and of other sites' forms.

use axum::{
    extract::Request,
    http::{HeaderMap, HeaderValue, Method},
    middleware::Next,
    response::Response,
};
use tonic::Status;

use crate::{error::PageResult, headers::header_text};

/// A page loads nothing from another site, runs no inline script, and cannot be framed.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; \
    connect-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; \
    frame-ancestors 'none'";

const SECURITY_HEADERS: [(&str, &str); 5] = [
    ("content-security-policy", CONTENT_SECURITY_POLICY),
    ("cache-control", "no-store"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

/// Adds the security headers to a response.
pub(crate) async fn add_headers(mut response: Response) -> Response {
    let headers = response.headers_mut();
    for (name, value) in SECURITY_HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Refuses every method but GET, HEAD and POST, so that only a POST can change something.
pub(crate) async fn refuse_other_methods(request: Request, next: Next) -> PageResult<Response> {
    match *request.method() {
        Method::GET | Method::HEAD | Method::POST => Ok(next.run(request).await),
        _ => Err(Status::unimplemented("the console takes GET and POST").into()),
    }
}

/// Refuses a POST that a browser sends for another site. This covers the form that signs in, which
/// has no session's CSRF secret to carry.
pub(crate) async fn refuse_cross_site(request: Request, next: Next) -> PageResult<Response> {
    if request.method() == Method::POST && is_cross_site(request.headers()) {
        return Err(Status::permission_denied("the form comes from another site").into());
    }
    Ok(next.run(request).await)
}

/// Judges by `Sec-Fetch-Site`, or by `Origin` for a browser that does not send that. A request
/// with neither is taken to come from a program such as curl, which acts for no other site.
fn is_cross_site(headers: &HeaderMap) -> bool {
    let fetch_site = header_text(headers, "sec-fetch-site");
    if !fetch_site.is_empty() {
        return fetch_site != "same-origin";
    }

    let origin = header_text(headers, "origin");
    if origin.is_empty() {
        return false;
    }
    match origin.split_once("://") {
        Some((_scheme, host)) => host != header_text(headers, "host"),
        None => true,
    }
}
