//! Finds cards in a request's headers and query, and takes them out of what the origin is sent.

use http::{HeaderName, HeaderValue, header};
use httparse::Header;

/// The name of the cookie that holds a card.
pub(super) const CARD_COOKIE: &str = "bitcard";
/// How many of a request's would-be cards are tried.
pub(super) const MAX_CARDS: usize = 4;

/// A request's headers, in the order in which they were sent.
pub(crate) type Headers<'a> = &'a [Header<'a>];

/// The values of one header, whatever the case of its name.
#[inline]
pub(super) fn header_values<'a>(
    headers: Headers<'a>,
    name: &str,
) -> impl Iterator<Item = &'a [u8]> {
    headers
        .iter()
        .filter(move |header| header.name.eq_ignore_ascii_case(name))
        .map(|header| header.value)
}

#[inline]
pub(super) fn has_header(headers: Headers<'_>, name: &str) -> bool {
    header_values(headers, name).next().is_some()
}

/// The values of the query parameter `name` in a target, undecoded.
#[inline]
pub(super) fn query_values<'a>(target: &'a [u8], name: &str) -> impl Iterator<Item = &'a [u8]> {
    let query = match memchr::memchr(b'?', target) {
        Some(mark) => &target[mark + 1..],
        None => &[],
    };
    let pairs = query.split(|&byte| byte == b'&');
    pairs.filter_map(move |pair| value_if_named(pair, name))
}

/// The tokens of the `Authorization: Bearer` headers.
#[inline]
pub(super) fn bearer_tokens(headers: Headers<'_>) -> impl Iterator<Item = &[u8]> {
    header_values(headers, "authorization").filter_map(bearer_token)
}

#[inline]
fn bearer_token(authorization: &[u8]) -> Option<&[u8]> {
    const SCHEME: &[u8] = b"bearer ";
    let (scheme, token) = authorization.split_at_checked(SCHEME.len())?;
    if !scheme.eq_ignore_ascii_case(SCHEME) {
        return None;
    }
    Some(token.trim_ascii())
}

/// The values of the cookies that should hold a card.
#[inline]
pub(super) fn cookie_cards(headers: Headers<'_>) -> impl Iterator<Item = &[u8]> {
    cookies(headers).filter_map(card_in_cookie)
}

/// Every cookie of a request, as `name=value`.
#[inline]
fn cookies(headers: Headers<'_>) -> impl Iterator<Item = &[u8]> {
    header_values(headers, "cookie").flat_map(split_cookies)
}

/// Splits one `Cookie` header. Browsers send back whatever other applications have set, so nothing
/// but `;` is taken to part two cookies. The header is long, and `memchr` is quicker than `split`.
#[inline]
fn split_cookies(header: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b';', header).chain([header.len()]);
    ends.map(move |end| {
        let cookie = &header[start..end];
        start = end + 1;
        cookie.trim_ascii()
    })
}

/// The value of bitcard's cookie, without any quotes around it. Other cookies give `None`.
#[inline]
fn card_in_cookie(cookie: &[u8]) -> Option<&[u8]> {
    match value_if_named(cookie, CARD_COOKIE)? {
        [b'"', quoted @ .., b'"'] => Some(quoted),
        plain => Some(plain),
    }
}

/// The value of a `name=value` pair, if it has this name.
#[inline]
fn value_if_named<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let after_name = pair.strip_prefix(name.as_bytes())?;
    let value = after_name.trim_ascii_start().strip_prefix(b"=")?;
    Some(value.trim_ascii())
}

/// A header that can hold a card, as the origin may see it.
pub(crate) struct OriginHeader {
    pub(crate) name: HeaderName,
    /// The value without cards, or `None` when nothing is left.
    pub(crate) value: Option<HeaderValue>,
}

/// `Cookie` and `Authorization` without their cards.
pub(crate) fn for_origin(headers: Headers<'_>) -> [OriginHeader; 2] {
    [
        OriginHeader {
            name: header::COOKIE,
            value: other_cookies(headers),
        },
        OriginHeader {
            name: header::AUTHORIZATION,
            value: other_authorization(headers),
        },
    ]
}

/// All cookies but bitcard's, joined in one header.
fn other_cookies(headers: Headers<'_>) -> Option<HeaderValue> {
    let others: Vec<_> = cookies(headers)
        .filter(|cookie| !cookie.is_empty() && card_in_cookie(cookie).is_none())
        .collect();
    if others.is_empty() {
        return None;
    }
    HeaderValue::from_bytes(&others.join(b"; ".as_slice())).ok()
}

/// The first `Authorization` header that holds no card.
fn other_authorization(headers: Headers<'_>) -> Option<HeaderValue> {
    /// Every card starts with the same COSE framing, here after the space that ends the scheme.
    const CARD_START: &[u8] = b" 0oR";
    let mut values = header_values(headers, "authorization");
    let other = values.find(|value| memchr::memmem::find(value, CARD_START).is_none())?;
    HeaderValue::from_bytes(other).ok()
}
