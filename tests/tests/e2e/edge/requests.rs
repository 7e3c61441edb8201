//! How the enforcer finds the target and the card in a request, and what it answers.

use bitcard_tests::{Edge, cookie, http::HttpResponse, poll_until, tampered};
use serde_json::Value;

use super::fixture::EdgeFixture;

#[test]
fn one_configured_header_names_the_target() {
    let EdgeFixture { edge, card, .. } = &EdgeFixture::start("--target-header X-Original-Uri");
    let cookie = cookie(card);
    let reason = |route, headers: &[(&str, &str)]| {
        let headers = [headers, &[("Cookie", &cookie)]].concat();
        edge.client().get(route, &headers).reason().to_owned()
    };

    let both = [("X-Original-Uri", "/d1"), ("X-Forwarded-Uri", "/d2")];
    assert_eq!(reason("/check", &both), "open");

    let only_the_usual = [("X-Forwarded-Uri", "/d1")];
    assert_eq!(reason("/check?/d1", &only_the_usual), "missing-target");

    let twice = [("X-Original-Uri", "/d1"), ("X-Original-Uri", "/d1")];
    assert_eq!(reason("/check", &twice), "missing-target");
}

#[test]
fn equivalent_spellings_open_and_malformed_ones_are_denied_without_a_server_error() {
    let EdgeFixture {
        edge,
        card,
        library,
    } = &EdgeFixture::start("");

    let open = [
        "/d1?x=%&y=/d2",
        "/%64%31",
        "//d1",
        "/10.1000%2Fa%28b%29",
        "/10.1000/a(b)",
        "/café au lait",
        "/caf%c3%a9%20au%20lait",
        "/100%25",
    ];
    for target in open {
        assert_eq!(edge.decide(card, target), "open", "{target}");
    }

    let denied = [
        "/100%",
        "/%",
        "d1",
        "",
        "/x/../d1",
        "/x/%2E%2E/d1",
        "/d1%00",
        "/d1#x",
        "/%2564%2531",
        "/d2?/d1",
        "/%ff",
    ];
    for target in denied {
        assert_eq!(edge.check(card, target).status, 403, "{target}");
    }

    let strict = library.add_edge("strict", "--deny-encoded-slashes");
    assert_eq!(strict.decide(card, "/10.1000%2fa(b)"), "bad-target");
    assert_eq!(strict.decide(card, "/10.1000/a(b)?to=%2F"), "open");
}

#[test]
fn the_card_is_found_whatever_else_a_browser_sends() {
    let EdgeFixture { edge, card, .. } = &EdgeFixture::start("--query-parameter card");
    let cookie = cookie(card);
    let bearer = format!("bearer {card}");
    let bulk = format!("bulk={}", "x".repeat(64 << 10));
    let odd = format!(
        "json={{\"a\": \"b, c\"}}; flag; =; naïve=é;xbitcard=no; bitcard=stale;{cookie} ; z=1"
    );
    let cases: [&[_]; 5] = [
        &[("Cookie", odd.as_str())],
        &[("Cookie", &bulk), ("Cookie", &cookie)],
        &[("Authorization", &bearer)],
        &[
            ("Authorization", "Bearer another.applications.token"),
            ("Cookie", &cookie),
        ],
        &[("Odd Name", "x"), ("Cookie", &cookie)],
    ];

    for (number, headers) in cases.into_iter().enumerate() {
        let headers = [headers, &[("X-Forwarded-Uri", "/d1")]].concat();
        let answer = edge.client().get("/check", &headers);
        assert_eq!(answer.status, 200, "case {number}");
    }
    assert_eq!(edge.decide("", &format!("/d1?t=3&card={card}")), "open");
}

/// The status of a check that is itself sent with `HEAD`.
fn head_status(edge: &Edge, card: &str, target: &str) -> u16 {
    let cookie = cookie(card);
    let headers = [("X-Forwarded-Uri", target), ("Cookie", &cookie)];
    let answer = edge.client().send("HEAD", b"/check", &headers, "");
    answer.unwrap().status
}

/// The status for a request of this method that has no card and the header of a CORS preflight.
fn preflight_status(edge: &Edge, method: &str) -> u16 {
    let headers = [
        ("X-Forwarded-Uri", "/d1"),
        ("X-Forwarded-Method", method),
        ("Access-Control-Request-Method", "GET"),
    ];
    edge.client().get("/check", &headers).status
}

#[test]
fn head_decides_as_get_does_and_preflight_is_an_option() {
    let EdgeFixture {
        edge,
        card,
        library,
    } = &EdgeFixture::start("");

    assert_eq!(head_status(edge, card, "/d1"), 200);
    assert_eq!(head_status(edge, card, "/d2"), 403);

    let lenient = library.add_edge("lenient", "--allow-preflight");
    assert_eq!(preflight_status(edge, "OPTIONS"), 401);
    assert_eq!(preflight_status(&lenient, "OPTIONS"), 200);
    assert_eq!(preflight_status(&lenient, "GET"), 401);
}

/// Follows the link that gives a browser its card and sends it on.
fn enter(edge: &Edge, card: &str, to: &str) -> HttpResponse {
    edge.client()
        .get(&format!("/.bitcard/enter?card={card}&to={to}"), &[])
}

#[test]
fn a_link_sets_the_cookie_and_redirects_within_the_site_only() {
    let EdgeFixture { edge, card, .. } = &EdgeFixture::start("");

    let entered = enter(edge, card, "%2Fd1%3Fpage%3D2");
    assert_eq!(entered.status, 303);
    assert_eq!(entered.header("location"), "/d1?page=2");
    assert_eq!(entered.card().as_ref(), Some(card));
    for attribute in ["; HttpOnly", "; SameSite=Lax", "; Secure"] {
        assert!(entered.header("set-cookie").contains(attribute));
    }

    let off_site = [
        "https://example.org/",
        "//example.org",
        "/%5Cexample.org",
        "javascript:x",
        "",
    ];
    for to in off_site {
        assert_eq!(enter(edge, card, to).header("location"), "/", "{to}");
    }
    let with_controls = enter(edge, card, "/%09/example.org%0d%0aX:y");
    assert_eq!(
        with_controls.header("location"),
        "/%09/example.org%0D%0AX:y"
    );

    let forged = enter(edge, &tampered(card), "/d1");
    assert_eq!(forged.status, 401);
    assert_eq!(forged.card(), None);
}

#[test]
fn shadow_mode_allows_everything_and_records_what_it_would_deny() {
    let EdgeFixture {
        edge,
        card,
        library,
    } = &EdgeFixture::start("--shadow --decision-log decisions");

    let answer = edge.check(card, "/d2\"\\?secret");
    assert_eq!((answer.status, answer.reason()), (200, "unknown-path"));

    let line: Value = poll_until("the line is written", || {
        serde_json::from_str(&library.read("decisions")).ok()
    });
    assert_eq!(line["allowed"], false);
    assert_eq!(line["shadow"], true);
    assert_eq!(line["path"], "/d2\"\\");
    assert_eq!(edge.metric("decisions_total{reason=\"unknown-path\"}"), 1.0);
}
