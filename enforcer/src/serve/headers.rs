//! Reads a proxy's question from the headers that it passes on.

use bitcard_common::Reason;
use http::{HeaderValue, header};
use httparse::Header;

use crate::{Checker, Request, settings::Rules};

pub(crate) const COOKIE: &str = "bitcard";
/// How many of a request's would-be cards are tried.
const MAX_CARDS: usize = 4;

pub(crate) type Headers<'a> = &'a [Header<'a>];

/// The values of one header, whatever the case of its name.
#[inline]
pub(crate) fn named<'a>(headers: Headers<'a>, name: &str) -> impl Iterator<Item = &'a [u8]> {
    headers
        .iter()
        .filter(move |header| header.name.eq_ignore_ascii_case(name))
        .map(|header| header.value)
}

/// What a proxy asks.
pub(crate) struct Question<'a> {
    pub(crate) request: Request<'a>,
    /// Whether a redirect to the same place is safe, and would bring the same card from the browser's cookies.
    pub(crate) redirectable: bool,
}

/// The part of a request that each proxy passes in its own way.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub(crate) method: &'a [u8],
    /// `None` when it is missing or repeated, or the host is repeated.
    pub(crate) target: Option<&'a [u8]>,
    pub(crate) host: &'a [u8],
}

impl<'a> Line<'a> {
    /// From the configured headers, and no others.
    pub(crate) fn forwarded(rules: &Rules, method: &'a [u8], headers: Headers<'a>) -> Self {
        let (mut targets, mut hosts) = (
            named(headers, rules.target_header.as_str()),
            named(headers, rules.host_header.as_str()),
        );
        let (target, host) = (targets.next(), hosts.next().unwrap_or_default());
        let method = named(headers, "x-forwarded-method")
            .last()
            .unwrap_or(method);
        Self {
            method,
            target: target.filter(|_| targets.next().or(hosts.next()).is_none()),
            host,
        }
    }
}

impl<'a> Question<'a> {
    /// Of several cards, such as cookies of different paths or another application's bearer token, the best is taken.
    pub(crate) fn new(checker: &mut Checker, line: Line<'a>, headers: Headers<'a>) -> Self {
        let rules = &checker.shared.rules;
        let mut cards = Cards::default();
        if let Some((name, target)) = rules.query_parameter.as_ref().zip(line.target) {
            parameters(target)
                .filter_map(|pair| value_of(pair, name))
                .for_each(|card| cards.add(card, false));
        }
        let (values, has) = (
            |name| named(headers, name),
            |name| named(headers, name).next().is_some(),
        );
        values("authorization")
            .filter_map(bearer)
            .for_each(|card| cards.add(card, false));
        values("cookie")
            .flat_map(cookies)
            .filter_map(cookie_card)
            .for_each(|card| cards.add(card, true));
        let embedded = values("sec-fetch-site")
            .any(|site| site != b"same-origin" && site != b"none")
            && values("sec-fetch-dest").any(|destination| destination != b"document");
        let incidental = embedded
            || ["range", "sec-purpose", "purpose", "x-purpose", "x-moz"]
                .into_iter()
                .any(has);
        let preflight = line.method == b"OPTIONS" && has("access-control-request-method");
        let target = match line.target {
            Some(_) if preflight && rules.allow_preflight => Err(Reason::Preflight),
            target => target.ok_or(Reason::MissingTarget),
        };
        let request = Request {
            target,
            card: &[],
            fault: None,
            host: line.host,
            incidental,
        };
        let rank = |&(card, _): &(&'a [u8], bool)| match checker.peek(&request.card(card)).reason {
            Reason::MalformedCard | Reason::ForeignCard | Reason::OversizedCard => 4,
            reason => [200, 403, 503]
                .iter()
                .position(|&status| status == reason.status())
                .unwrap_or(3),
        };
        let best = match cards.found[..cards.count] {
            [only] => Some(only),
            ref several => several.iter().copied().min_by_key(rank),
        };
        let (card, from_cookie) = best.unwrap_or_default();
        Self {
            request: request.card(card),
            redirectable: from_cookie && matches!(line.method, b"GET" | b"HEAD"),
        }
    }
}

#[derive(Default)]
struct Cards<'a> {
    /// Each with whether it is a cookie.
    found: [(&'a [u8], bool); MAX_CARDS],
    count: usize,
}

impl<'a> Cards<'a> {
    fn add(&mut self, card: &'a [u8], cookie: bool) {
        if let Some(free) = self.found.get_mut(self.count).filter(|_| !card.is_empty()) {
            (*free, self.count) = ((card, cookie), self.count + 1);
        }
    }
}

/// Browsers send back whatever other applications have set, so nothing but `;` is taken to part two cookies.
fn cookies(header: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b';', header).chain([header.len()]);
    ends.map(move |end| header[std::mem::replace(&mut start, end + 1)..end].trim_ascii())
}

fn cookie_card(cookie: &[u8]) -> Option<&[u8]> {
    value_of(cookie, COOKIE).map(|card| match card {
        [b'"', quoted @ .., b'"'] => quoted,
        plain => plain,
    })
}

fn value_of<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    pair.strip_prefix(name.as_bytes())?
        .trim_ascii_start()
        .strip_prefix(b"=")
        .map(<[u8]>::trim_ascii)
}

fn bearer(header: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = header.split_at_checked(7)?;
    scheme
        .eq_ignore_ascii_case(b"bearer ")
        .then(|| token.trim_ascii())
}

fn parameters(target: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr(b'?', target)
        .map_or(&[][..], |at| &target[at + 1..])
        .split(|&byte| byte == b'&')
}

/// The cards among a request's cookies.
pub(crate) fn cookie_cards(headers: Headers<'_>) -> impl Iterator<Item = &[u8]> {
    let all = named(headers, "cookie").flat_map(cookies);
    all.filter_map(cookie_card).take(MAX_CARDS)
}

/// `Cookie` and `Authorization` as the origin may see them: without cards. `None` when nothing is left.
pub(crate) fn for_origin(headers: Headers<'_>) -> [(header::HeaderName, Option<HeaderValue>); 2] {
    let all = named(headers, "cookie").flat_map(cookies);
    let others: Vec<_> = all
        .filter(|cookie| !cookie.is_empty() && cookie_card(cookie).is_none())
        .collect();
    let cookie = HeaderValue::from_bytes(&others.join(&b"; "[..]))
        .ok()
        .filter(|_| !others.is_empty());
    // Every card starts with the same COSE framing.
    let is_card = |value: &[u8]| memchr::memmem::find(value, b" 0oR").is_some();
    let authorization = named(headers, "authorization")
        .find(|value| !is_card(value))
        .and_then(|value| HeaderValue::from_bytes(value).ok());
    [
        (header::COOKIE, cookie),
        (header::AUTHORIZATION, authorization),
    ]
}
