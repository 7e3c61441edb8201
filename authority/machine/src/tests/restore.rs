//! Starting a new generation from a backup.

use bitcard_common::{Reason, positions::Secret};
use bitcard_planner::Document;

use super::fixture::{DAY, MemoryLibrary, assert_fails, id_of};
use crate::{Command, commands::Restore, records::Seconds, store::MemoryStore};

fn restore_command(library: &MemoryLibrary, generation: u32) -> Command {
    Command::Restore(Restore {
        generation,
        lifetime: Seconds(0),
        secret: Secret([6; 16]),
        start: library.generation_start(&format!("admin-{generation}"), 7),
    })
}

fn restore(backup: MemoryStore, lost: &MemoryLibrary) -> MemoryLibrary {
    let mut restored = MemoryLibrary::load(backup, lost.now);
    restored.run(restore_command(&restored, 100));
    restored
}

#[test]
fn cards_from_before_and_after_the_backup_open_and_no_id_is_used_twice() {
    let mut lost = MemoryLibrary::new();
    let in_backup = lost.sell("ann", &["d1"]);
    let backup = lost.store.clone();
    let after_backup = lost.sell("bob", &["d2"]);

    let mut restored = restore(backup, &lost);
    let new = restored.sell("cat", &["d3"]);

    assert_eq!(restored.check(&in_backup, "/d1"), Reason::Open);
    assert_eq!(restored.check(&after_backup, "/d2"), Reason::Open);
    assert_eq!(restored.check(&new, "/d3"), Reason::Open);
    assert!(id_of(&new) > id_of(&after_backup));
}

#[test]
fn a_lost_card_does_not_open_the_document_that_took_its_documents_number() {
    let mut lost = MemoryLibrary::new();
    let backup = lost.store.clone();
    lost.import(vec![Document::new("lost").unwrap()]);
    let card = lost.sell("ann", &["lost"]);

    let mut restored = restore(backup, &lost);
    restored.import(vec![Document::new("other").unwrap()]);

    assert_eq!(restored.check(&card, "/other"), Reason::BeyondHorizon);
}

#[test]
fn a_lost_card_and_a_lost_customer_can_be_revoked_while_such_cards_may_live() {
    let mut lost = MemoryLibrary::new();
    let backup = lost.store.clone();
    let ann = lost.sell("ann", &["d1"]);
    let bob = lost.sell("bob", &["d1"]);
    let mut restored = restore(backup, &lost);

    restored.run(Command::RevokeCard(id_of(&ann)));
    restored.run(Command::RevokeCustomer("bob".into()));

    assert_eq!(restored.check(&ann, "/d1"), Reason::Revoked);
    assert_eq!(restored.check(&bob, "/d1"), Reason::Revoked);
    restored.wait(7 * DAY);
    let too_late = restored.try_run(Command::RevokeCard(id_of(&bob)));
    assert_fails(too_late, "there is no card");
}

#[test]
fn generations_only_grow() {
    let lost = MemoryLibrary::new();
    let mut restored = restore(lost.store.clone(), &lost);

    let earlier = restore_command(&restored, 99);

    assert_fails(restored.try_run(earlier), "check the time");
}
