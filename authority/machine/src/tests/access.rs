//! Tokens, signing keys and members.

use bitcard_common::Reason;
use bitcard_messages::signed::Hash;

use super::fixture::{HOUR, MemoryLibrary, TestFleet, assert_fails};
use crate::{
    Command,
    commands::{CredentialKind, RotateCredential, StageKey},
    prepare::{EnforcerLag, Renewal},
};

fn works(library: &MemoryLibrary, token: &str) -> bool {
    let holder = library
        .state
        .token_holder(Hash::of(token.as_bytes()), library.now);
    holder.is_some()
}

fn remove(name: &str, kind: CredentialKind) -> Command {
    let name = name.into();
    Command::RemoveCredential { name, kind }
}

fn stage_key() -> Command {
    Command::StageKey(StageKey {
        secret: [5; 32],
        force: false,
    })
}

fn enrol(address: &str) -> Command {
    Command::SetMember {
        id: None,
        address: address.into(),
    }
}

#[test]
fn a_rotated_token_works_beside_the_new_one_until_its_overlap_ends() {
    let mut library = MemoryLibrary::new();
    library.run(Command::RotateCredential(RotateCredential {
        name: "admin".into(),
        token: Hash::of(b"new"),
        old_until: library.now.plus(HOUR),
    }));
    assert!(works(&library, "token of admin"));

    library.wait(HOUR);

    assert!(!works(&library, "token of admin"));
    assert!(works(&library, "new"));
}

#[test]
fn a_removal_takes_only_the_kind_that_it_names_and_never_the_last_admin() {
    let mut library = MemoryLibrary::new();
    library.add_enforcer("edge");

    let as_token = library.try_run(remove("edge", CredentialKind::Token));
    assert_fails(as_token, "there is no token");
    assert!(works(&library, "edge"));
    library.run(remove("edge", CredentialKind::Enforcer));
    assert!(!works(&library, "edge"));

    let last_admin = library.try_run(remove("admin", CredentialKind::Token));
    assert_fails(last_admin, "the last admin");
}

#[test]
fn a_new_key_signs_only_once_the_enforcers_hold_it() {
    let mut library = MemoryLibrary::new();
    let new_key = library.run(stage_key()).number().unwrap();

    library.take_steps(&TestFleet::with_edge(EnforcerLag::Offline));
    let before = library.sell("ann", &["d1"]);
    library.take_steps(&TestFleet::in_step());
    let after = library.sell("bob", &["d1"]);

    assert_ne!(before.card.key.0, new_key);
    assert_eq!(after.card.key.0, new_key);
    assert_eq!(library.check(&before, "/d1"), Reason::Open);
}

#[test]
fn the_cards_of_a_key_that_is_retired_by_force_neither_open_nor_renew() {
    let mut library = MemoryLibrary::new();
    let card = library.sell("ann", &["d1"]);
    let key = card.card.key;
    let retire = |force| Command::RetireKey { key, force };
    assert_fails(library.try_run(retire(true)), "is signing");
    library.run(stage_key());
    library.take_steps(&TestFleet::in_step());

    assert_fails(library.try_run(retire(false)), "needs --force");
    library.run(retire(true));

    assert_eq!(library.check(&card, "/d1"), Reason::UnknownKey);
    assert_fails(library.renew(&card, Renewal::Always), "revoked");
}

#[test]
fn members_share_no_address_and_no_id_is_used_twice() {
    let mut library = MemoryLibrary::new();
    let address = "https://127.0.0.1:7410";
    assert_eq!(library.run(enrol(address)).number(), Ok(2));
    assert_fails(library.try_run(enrol(address)), "member 2 is at");

    library.run(Command::RemoveMember(2));
    assert_fails(library.try_run(Command::RemoveMember(1)), "last member");

    assert_eq!(library.run(enrol(address)).number(), Ok(3));
}
