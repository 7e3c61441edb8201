//! What readers meet: the link that sets their card, the redirect that renews it, and the page that says why not.

use bitcard_common::{Reason, card::COOKIE_LENGTH};
use http::{HeaderValue, header};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};

use super::{
    headers::{self, COOKIE, Headers, Question},
    routes::{Response, bare, decided},
};
use crate::{
    Checker, Request, Verdict,
    enforcer::Shared,
    renewal::{TIME_LIMIT, Unrenewed},
};

pub(super) const ENTER: &str = "/.bitcard/enter";
pub(super) const RENEW: &str = "/.bitcard/renew";

/// `None` for a card that no browser would keep.
pub(super) fn cookie(shared: &Shared, card: &str) -> Option<HeaderValue> {
    let mut value =
        HeaderValue::try_from(format!("{COOKIE}={card}{}", shared.rules.cookie_attributes)).ok()?;
    value.set_sensitive(true);
    (card.len() <= COOKIE_LENGTH).then_some(value)
}

/// `?card=CARD&to=PATH`. Only a card that works, or may be renewed, replaces the one that the browser has.
pub(super) fn enter(checker: &mut Checker, query: &str) -> Response {
    let card = parameter(query, "card");
    match checker.admit(card.as_bytes()) {
        Ok(())
        | Err(Reason::Expired | Reason::UnknownEpoch | Reason::Superseded | Reason::WrongSite) => {
            hand_over(&checker.shared, &card, &parameter(query, "to"))
        }
        Err(reason) => page(reason, None),
    }
}

/// `?to=PATH`, with the card in the cookie.
pub(super) fn renew(
    checker: &mut Checker,
    query: &str,
    headers: Headers<'_>,
) -> impl Future<Output = Response> + use<> {
    let renewable = |reason: &Reason| {
        matches!(
            reason,
            Reason::Open
                | Reason::Expired
                | Reason::UnknownEpoch
                | Reason::UnknownKey
                | Reason::Superseded
        )
    };
    let judged = headers::cookie_cards(headers)
        .map(|card| (card, checker.admit(card).err().unwrap_or(Reason::Open)));
    let (card, reason) = judged
        .min_by_key(|(_, reason)| !renewable(reason))
        .unwrap_or((&[], Reason::NoCard));
    let renewals = &checker.shared.renewals;
    let turn = (reason == Reason::UnknownKey)
        .then(|| renewals.unverified.clone().try_acquire_owned())
        .transpose();
    let answer = renewable(&reason).then(|| turn.map(|turn| (renewals.ask(card), turn)));
    let (shared, to) = (checker.shared.clone(), parameter(query, "to"));
    async move {
        let Some(answer) = answer else {
            return page(reason, None);
        };
        let outcome = match answer {
            Ok((answer, _turn)) => tokio::time::timeout(TIME_LIMIT, answer)
                .await
                .ok()
                .and_then(Result::ok),
            Err(_) => None,
        };
        let reason = if reason == Reason::Open {
            Reason::NotOnCard
        } else {
            reason
        };
        match outcome.unwrap_or(Err(Unrenewed::Unavailable)) {
            Ok(successor) => hand_over(&shared, &successor, &to),
            Err(Unrenewed::Refused) => page(
                reason,
                Some("It cannot be renewed. Your subscription may have ended."),
            ),
            Err(Unrenewed::Unavailable) => with_page(
                bare(503, reason),
                reason,
                Some("It cannot be renewed right now. Try again in a moment."),
            ),
        }
    }
}

/// A page, or a redirect where that may help.
pub(super) fn denial(shared: &Shared, question: &Question<'_>, verdict: &Verdict) -> Response {
    let Request { target, .. } = question.request;
    match target {
        // The policy has changed since the proxy's own check, or that check never arrived.
        _ if verdict.allowed => page(Reason::Behind, None),
        Ok(target) if verdict.outdated && question.redirectable => {
            let to: String =
                form_urlencoded::byte_serialize(within_site(target).as_bytes()).collect();
            redirect(verdict.reason, &format!("{RENEW}?to={to}"))
        }
        _ => with_page(decided(shared, verdict), verdict.reason, None),
    }
}

fn hand_over(shared: &Shared, card: &str, to: &str) -> Response {
    let Some(cookie) = cookie(shared, card) else {
        return page(Reason::OversizedCard, None);
    };
    let mut response = redirect(Reason::Open, &within_site(to.as_bytes()));
    response.headers_mut().insert(header::SET_COOKIE, cookie);
    response
}

fn parameter(query: &str, name: &str) -> String {
    form_urlencoded::parse(query.as_bytes())
        .find(|pair| pair.0 == name)
        .map(|pair| pair.1.into())
        .unwrap_or_default()
}

/// A path that no browser takes for another site. Anything else becomes `/`.
pub(crate) fn within_site(to: &[u8]) -> String {
    // Browsers read `\` as `/`, and drop tabs and line breaks.
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'\\').add(b'"').add(b'<').add(b'>');
    match to {
        [b'/', b'/' | b'\\', ..] => "/".into(),
        [b'/', ..] => percent_encode(to, ESCAPED).to_string(),
        _ => "/".into(),
    }
}

fn redirect(reason: Reason, to: &str) -> Response {
    let mut response = bare(303, reason);
    let headers = response.headers_mut();
    headers.insert(
        header::LOCATION,
        HeaderValue::try_from(to).unwrap_or(HeaderValue::from_static("/")),
    );
    headers.insert(
        header::REFERRER_POLICY,
        HeaderValue::from_static("no-referrer"),
    );
    response
}

fn page(reason: Reason, advice: Option<&str>) -> Response {
    with_page(bare(reason.status(), reason), reason, advice)
}

/// Nothing from the request goes into the page.
fn with_page(mut response: Response, reason: Reason, advice: Option<&str>) -> Response {
    let (title, usual) = match response.status().as_u16() {
        401 => (
            "You need a library card",
            "Follow the link from your library to get one.",
        ),
        403 => (
            "You do not have access to this",
            "Ask your library if you think that you should.",
        ),
        _ => (
            "Please try again",
            "Access cannot be checked right now. This is not a fault of your card.",
        ),
    };
    let (meaning, advice) = (reason.meaning(), advice.unwrap_or(usual));
    *response.body_mut() = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<meta name=\"color-scheme\" content=\"light dark\">\n\
         <title>{title}</title>\n<h1>{title}</h1>\n<p>Reason: {meaning} (<code>{reason}</code>).</p>\n<p>{advice}</p>\n"
    )
    .into();
    let headers = response.headers_mut();
    headers.insert(
        header::CONTENT_TYPE,
        HeaderValue::from_static("text/html; charset=utf-8"),
    );
    headers.insert(
        header::CONTENT_SECURITY_POLICY,
        HeaderValue::from_static("default-src 'none'"),
    );
    headers.insert(
        header::REFERRER_POLICY,
        HeaderValue::from_static("no-referrer"),
    );
    response
}
