//! The check path, on a clock that the test sets.

use bitcard_common::{
    CardId, KeyId,
    policy::{Edit, Fact},
};

use super::*;
use crate::{
    Settings,
    testing::{Authority, NOW},
};

fn reason(checker: &mut Checker, card: &str, seconds_later: i64) -> Reason {
    checker
        .judge(
            &Request::new("/own").card(card),
            Timestamp(NOW.0.saturating_add_signed(seconds_later)),
            Mode::Check,
        )
        .reason
}

#[test]
fn a_card_that_was_seen_before_is_decided_without_allocating() {
    let authority = Authority::new();
    let (mut checker, card) = (
        authority.checker(Settings::default()).unwrap(),
        authority.card(1),
    );
    reason(&mut checker, &card, 0);
    let counted = allocation_counter::measure(|| {
        for (path, expected) in [
            ("/own?page=2", Reason::Open),
            ("/other", Reason::NotOnCard),
            ("/free/a/b", Reason::Public),
            ("/x", Reason::UnknownPath),
        ] {
            assert_eq!(
                checker
                    .judge(
                        &Request::new(path).card(&card).host("example.org"),
                        NOW,
                        Mode::Check
                    )
                    .reason,
                expected
            );
        }
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn clocks_may_differ_by_a_minute() {
    let authority = Authority::new();
    let (mut checker, card) = (
        authority.checker(Settings::default()).unwrap(),
        authority.card(1),
    );
    let reasons = [-61, -60, 3659, 3660].map(|later| reason(&mut checker, &card, later));
    assert_eq!(
        reasons,
        [
            Reason::NotYetValid,
            Reason::Open,
            Reason::Open,
            Reason::Expired
        ]
    );
}

#[test]
fn a_cached_card_does_not_outlive_its_revocation_or_its_key() {
    let mut authority = Authority::new();
    let (mut checker, cards) = (
        authority.checker(Settings::default()).unwrap(),
        [1, 2].map(|serial| authority.card(serial)),
    );
    let changes = [
        (Fact::StrikeWindow(1), [Reason::Open, Reason::Open]),
        (
            Fact::Revocation(CardId::new(0, 1), Some(Timestamp::MAX)),
            [Reason::Revoked, Reason::Open],
        ),
        (
            Fact::Key(KeyId(1), None),
            [Reason::UnknownKey, Reason::UnknownKey],
        ),
    ];
    for (fact, expected) in changes {
        authority.change([Edit::Fact(fact)]);
        checker
            .shared
            .policy
            .store(Some(authority.policy.clone().into()));
        assert_eq!(
            cards.each_ref().map(|card| reason(&mut checker, card, 0)),
            expected
        );
    }
}

#[test]
fn the_cache_is_bounded_and_no_flood_of_bad_cards_evicts_it() {
    let authority = Authority::new();
    let mut checker = authority
        .checker(Settings {
            card_cache_bytes: Some(20_000),
            ..Settings::default()
        })
        .unwrap();
    let cards: Vec<_> = (0..300).map(|serial| authority.card(serial)).collect();
    for card in cards.iter().chain(cards.iter().rev()) {
        assert_eq!(reason(&mut checker, card, 0), Reason::Open);
        assert!(checker.cards.bytes() <= 20_000);
    }
    let held = |checker: &mut Checker| {
        cards
            .iter()
            .filter(|card| checker.cards.find(card.as_bytes()).is_some())
            .cloned()
            .collect::<Vec<_>>()
    };
    let before = held(&mut checker);
    for card in (300..600).map(|serial| authority.card(serial)) {
        assert_eq!(reason(&mut checker, &card, 9999), Reason::Expired);
        assert!(
            !reason(
                &mut checker,
                &format!("{}{}", &card[..150], &before[0][150..]).replace("AAAA", "AAAB"),
                0
            )
            .allows()
        );
    }
    assert!(before.len() > 10 && held(&mut checker) == before);
}
