//! Reading a request's headers.

use axum::http::HeaderMap;

/// Returns a header's value, which is empty if the header is absent or is not text.
pub(crate) fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers
        .get(name)
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default()
}
