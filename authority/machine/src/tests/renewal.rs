//! Renewing cards.

use bitcard_common::{Reason, bits::Depth};

use super::fixture::{DAY, MemoryLibrary, add_to_package, assert_fails, id_of, names, request};
use crate::{
    Command,
    prepare::{self, Renewal},
};

#[test]
fn enforcers_get_one_new_card_between_them_and_only_when_it_is_due() {
    let mut library = MemoryLibrary::new();
    let card = library.sell("ann", &["d1"]);
    assert_eq!(
        library.renew(&card, Renewal::IfDue).unwrap().text,
        card.text
    );

    library.wait(6 * DAY);
    let first = library.renew(&card, Renewal::IfDue).unwrap();
    let second = library.renew(&card, Renewal::IfDue).unwrap();

    assert_eq!(first.card.claims.expires_at, library.now.plus(7 * DAY));
    assert_eq!(second.text, first.text);
}

#[test]
fn a_shop_renews_a_fresh_card_but_a_repeat_gets_the_same_successor() {
    let mut library = MemoryLibrary::new();
    let card = library.sell("ann", &["d1"]);

    let renewed = library.renew(&card, Renewal::Always).unwrap();
    let repeated = library.renew(&card, Renewal::Always).unwrap();

    assert!(id_of(&renewed) > id_of(&card));
    assert_eq!(repeated.text, renewed.text);
}

#[test]
fn a_card_whose_package_has_grown_renews_at_once_with_the_new_documents() {
    let mut library = MemoryLibrary::new();
    library.run(add_to_package("torts", &["d1"]));
    library.run(add_to_package("law", &["torts"]));
    let card = library.sell("ann", &["law"]);

    library.run(add_to_package("torts", &["d2"]));
    let renewed = library.renew(&card, Renewal::IfDue).unwrap();

    assert_eq!(library.check(&card, "/d1"), Reason::Open);
    assert_eq!(library.check(&renewed, "/d2"), Reason::Open);
}

#[test]
fn revoking_any_card_of_a_line_closes_the_whole_line_and_no_other() {
    let mut library = MemoryLibrary::new();
    let first = library.sell("ann", &["d1"]);
    let renewed = library.renew(&first, Renewal::Always).unwrap();
    let other_line = library.sell("ann", &[]);

    let applied = library.run(Command::RevokeCard(id_of(&first)));

    assert_eq!(applied.number(), Ok(2));
    assert_eq!(library.check(&renewed, "/d1"), Reason::Revoked);
    assert_fails(library.renew(&renewed, Renewal::Always), "revoked");
    assert_eq!(library.check(&other_line, "/d1"), Reason::Open);
}

#[test]
fn a_renewal_that_a_revocation_overtakes_is_refused() {
    let mut library = MemoryLibrary::new();
    let card = library.sell("ann", &["d1"]);
    let prepared = prepare::renew(&library.view(), id_of(&card), Renewal::Always).unwrap();

    library.run(Command::RevokeCard(id_of(&card)));

    assert_fails(library.deliver(prepared), "revoked");
}

#[test]
fn an_expired_card_renews_only_within_the_window() {
    let mut library = MemoryLibrary::new();
    let ann = library.sell("ann", &["d1"]);
    let bob = library.sell("bob", &["d1"]);

    library.wait(96 * DAY);
    assert!(library.renew(&ann, Renewal::IfDue).is_ok());
    library.wait(DAY);
    assert_fails(library.renew(&bob, Renewal::IfDue), "too long ago");
}

#[test]
fn a_narrower_epoch_does_not_turn_a_renewal_away_but_a_much_larger_order_does() {
    let mut library = MemoryLibrary::new();
    let mut limited = request("ann", &["d1"]);
    limited.terms.depth = Some(Depth::ONE);
    limited.terms.max_leak = Some(0.01);
    let card = library.try_sell(&limited).unwrap();
    library.roll_out(2);

    let renewed = library.renew(&card, Renewal::Always).unwrap();
    assert!(renewed.card.leak.share > 0.01);

    let mut growth = library.subscription("ann");
    growth.add = names(&["d2", "d3"]);
    library.run(Command::Subscribe(growth));
    assert_fails(library.renew(&renewed, Renewal::IfDue), "leak limit");
}
