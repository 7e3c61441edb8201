//! Reads a proxy's question from the headers that it passes on.

use bitcard_common::Reason;
use http::{HeaderMap, HeaderValue, header};

use crate::{Checker, Request, settings::Rules};

pub(crate) const COOKIE: &str = "bitcard";
/// How many of a request's would-be cards are tried.
const MAX_CARDS: usize = 4;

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
    pub(crate) fn forwarded(rules: &Rules, method: &'a [u8], headers: &'a HeaderMap) -> Self {
        let (mut line, mut targets, mut hosts) = (Self { method, target: None, host: &[] }, 0, 0);
        for (name, value) in headers {
            if *name == rules.target_header {
                (line.target, targets) = (Some(value.as_bytes()), targets + 1);
            } else if *name == rules.host_header {
                (line.host, hosts) = (value.as_bytes(), hosts + 1);
            } else if name.as_str() == "x-forwarded-method" {
                line.method = value.as_bytes();
            }
        }
        Self { target: line.target.filter(|_| targets == 1 && hosts <= 1), ..line }
    }
}

impl<'a> Question<'a> {
    /// Of several cards, such as cookies of different paths or another application's bearer token, the best is taken.
    pub(crate) fn new(checker: &mut Checker, line: Line<'a>, headers: &'a HeaderMap) -> Self {
        let rules = &checker.shared.rules;
        let mut cards = Cards::default();
        if let Some((name, target)) = rules.query_parameter.as_ref().zip(line.target) {
            parameters(target).filter_map(|pair| value_of(pair, name)).for_each(|card| cards.add(card, false));
        }
        let (mut incidental, mut foreign, mut embedded, mut preflight) = (false, false, false, false);
        for (name, value) in headers {
            let value = value.as_bytes();
            match name.as_str() {
                "cookie" => cookies(value).filter_map(cookie_card).for_each(|card| cards.add(card, true)),
                "authorization" => bearer(value).into_iter().for_each(|card| cards.add(card, false)),
                "range" | "sec-purpose" | "purpose" | "x-purpose" | "x-moz" => incidental = true,
                "sec-fetch-site" => foreign = value != b"same-origin" && value != b"none",
                "sec-fetch-dest" => embedded = value != b"document",
                "access-control-request-method" => preflight = line.method == b"OPTIONS",
                _ => {}
            }
        }
        let target = match line.target {
            Some(_) if preflight && rules.allow_preflight => Err(Reason::Preflight),
            target => target.ok_or(Reason::MissingTarget),
        };
        let request =
            Request { target, card: &[], fault: None, host: line.host, incidental: incidental || foreign && embedded };
        let rank = |&(card, _): &(&'a [u8], bool)| match checker.peek(&request.card(card)).reason {
            Reason::MalformedCard | Reason::ForeignCard | Reason::OversizedCard => 4,
            reason => [200, 403, 503].iter().position(|&status| status == reason.status()).unwrap_or(3),
        };
        let best = match cards.found[..cards.count] {
            [only] => Some(only),
            ref several => several.iter().copied().min_by_key(rank),
        };
        let (card, from_cookie) = best.unwrap_or_default();
        Self { request: request.card(card), redirectable: from_cookie && matches!(line.method, b"GET" | b"HEAD") }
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
    pair.strip_prefix(name.as_bytes())?.trim_ascii_start().strip_prefix(b"=").map(<[u8]>::trim_ascii)
}

fn bearer(header: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = header.split_at_checked(7)?;
    scheme.eq_ignore_ascii_case(b"bearer ").then(|| token.trim_ascii())
}

fn parameters(target: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr(b'?', target).map_or(&[][..], |at| &target[at + 1..]).split(|&byte| byte == b'&')
}

/// The cards among a request's cookies.
pub(crate) fn cookie_cards(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let all = headers.get_all(header::COOKIE).into_iter().flat_map(|value| cookies(value.as_bytes()));
    all.filter_map(cookie_card).take(MAX_CARDS)
}

/// `Cookie` and `Authorization` as the origin may see them: without cards. `None` when nothing is left.
pub(crate) fn for_origin(headers: &HeaderMap) -> [(header::HeaderName, Option<HeaderValue>); 2] {
    let all = headers.get_all(header::COOKIE).into_iter().flat_map(|value| cookies(value.as_bytes()));
    let others: Vec<_> = all.filter(|cookie| !cookie.is_empty() && cookie_card(cookie).is_none()).collect();
    let cookie = HeaderValue::from_bytes(&others.join(&b"; "[..])).ok().filter(|_| !others.is_empty());
    // Every card starts with the same COSE framing.
    let is_card = |value: &&HeaderValue| memchr::memmem::find(value.as_bytes(), b" 0oR").is_some();
    let authorization = headers.get_all(header::AUTHORIZATION).iter().find(|value| !is_card(value)).cloned();
    [(header::COOKIE, cookie), (header::AUTHORIZATION, authorization)]
}
