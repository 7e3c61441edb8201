//! Tests of the check, on a clock that the test sets.

use bitcard_common::{
    CardId, KeyId, Reason, Timestamp,
    policy::{Edit, Fact},
};

use super::{CheckMode, Checker};
use crate::{
    Request, Settings,
    testing::{NOW, TestAuthority},
};

/// What the card gets for its own document, that many seconds after it was issued.
fn reason(checker: &mut Checker, card: &str, seconds_later: i64) -> Reason {
    let request = Request::new("/own").card(card);
    let now = Timestamp(NOW.0.saturating_add_signed(seconds_later));
    checker.check_at(&request, now, CheckMode::Real).reason
}

/// Those of the cards that are in the checker's cache.
fn cached<'a>(checker: &mut Checker, cards: &'a [String]) -> Vec<&'a String> {
    let mut cached = Vec::new();
    for card in cards {
        if checker.cards.find(card.as_bytes()).is_some() {
            cached.push(card);
        }
    }
    cached
}

#[test]
fn a_card_that_was_seen_before_is_decided_without_allocating() {
    let authority = TestAuthority::new();
    let mut checker = authority.checker(Settings::default()).unwrap();
    let card = authority.card(1);
    reason(&mut checker, &card, 0);

    let allocations = allocation_counter::measure(|| {
        for (path, expected) in [
            ("/own?page=2", Reason::Open),
            ("/other", Reason::NotOnCard),
            ("/free/a/b", Reason::Public),
            ("/x", Reason::UnknownPath),
        ] {
            let request = Request::new(path).card(&card).host("example.org");
            let verdict = checker.check_at(&request, NOW, CheckMode::Real);
            assert_eq!(verdict.reason, expected);
        }
    });
    assert_eq!(allocations.count_total, 0);
}

#[test]
fn clocks_may_differ_by_a_minute() {
    let authority = TestAuthority::new();
    let mut checker = authority.checker(Settings::default()).unwrap();
    let card = authority.card(1);

    assert_eq!(reason(&mut checker, &card, -61), Reason::NotYetValid);
    assert_eq!(reason(&mut checker, &card, -60), Reason::Open);
    assert_eq!(reason(&mut checker, &card, 3659), Reason::Open);
    assert_eq!(reason(&mut checker, &card, 3660), Reason::Expired);
}

#[test]
fn a_cached_card_does_not_outlive_its_revocation_or_its_key() {
    let mut authority = TestAuthority::new();
    let mut checker = authority.checker(Settings::default()).unwrap();
    let first_card = authority.card(1);
    let second_card = authority.card(2);

    let unrelated = Fact::StrikeWindow(1);
    let revoke_first = Fact::Revocation(CardId::new(0, 1), Some(Timestamp::MAX));
    let retire_key = Fact::Key(KeyId(1), None);
    for (fact, for_first, for_second) in [
        (unrelated, Reason::Open, Reason::Open),
        (revoke_first, Reason::Revoked, Reason::Open),
        (retire_key, Reason::UnknownKey, Reason::UnknownKey),
    ] {
        authority.change([Edit::Fact(fact)]);
        authority.publish_to(&checker.shared);
        assert_eq!(reason(&mut checker, &first_card, 0), for_first);
        assert_eq!(reason(&mut checker, &second_card, 0), for_second);
    }
}

#[test]
fn the_cache_is_bounded_and_no_flood_of_bad_cards_evicts_it() {
    let authority = TestAuthority::new();
    let settings = Settings {
        card_cache_bytes: Some(20_000),
        ..Settings::default()
    };
    let mut checker = authority.checker(settings).unwrap();

    let cards: Vec<_> = (0..300).map(|serial| authority.card(serial)).collect();
    for card in cards.iter().chain(cards.iter().rev()) {
        assert_eq!(reason(&mut checker, card, 0), Reason::Open);
        assert!(checker.cards.bytes() <= 20_000);
    }
    let before = cached(&mut checker, &cards);
    assert!(before.len() > 10);

    for serial in 300..600 {
        let card = authority.card(serial);
        assert_eq!(reason(&mut checker, &card, 9999), Reason::Expired);

        // The forgery ends as a cached card does, and so finds that card's entry.
        let forged = format!("{}{}", &card[..150], &before[0][150..]).replace("AAAA", "AAAB");
        assert!(!reason(&mut checker, &forged, 0).allows());
    }
    assert_eq!(cached(&mut checker, &cards), before);
}
