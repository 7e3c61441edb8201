//! What holds for every command.

use bitcard_common::Revision;
use bitcard_messages::signed::{Hash, Verifier};

use super::fixture::{MemoryLibrary, assert_fails, document_at, id_of, import};
use crate::{Command, Error};

#[test]
fn the_same_commands_give_the_same_rows() {
    let run = || {
        let mut library = MemoryLibrary::new();
        let card = library.sell("ann", &["d1", "d2"]);
        library.roll_out(8);
        library.run(Command::RevokeCard(id_of(&card)));
        library.store
    };
    assert!(run() == run());
}

#[test]
fn a_command_that_fails_halfway_changes_nothing() {
    let mut library = MemoryLibrary::new();
    let before = library.store.clone();

    let documents = vec![document_at("new", "/new"), document_at("clash", "/d1")];
    assert_fails(library.try_run(import(documents)), "same path");

    assert!(library.store == before);
    assert!(library.state.find_document("new").is_err());
}

#[test]
fn a_member_without_a_library_takes_no_command() {
    let refused = MemoryLibrary::absent().try_run(Command::PauseReplanning(true));
    assert!(matches!(refused, Err(Error::Unavailable(_))));
}

#[test]
fn an_answer_of_another_kind_is_a_fault_and_not_zero() {
    let mut library = MemoryLibrary::new();
    let done = library.run(Command::PauseReplanning(true));
    let nothing_removed = library.run(Command::RemoveDocuments(Vec::new()));

    assert!(matches!(done.number(), Err(Error::Fault(_))));
    assert!(matches!(done.card(), Err(Error::Fault(_))));
    assert!(matches!(done.import_report(), Err(Error::Fault(_))));
    assert_eq!(nothing_removed.number(), Ok(0));
}

#[test]
fn only_what_enforcers_must_know_makes_a_revision() {
    let mut library = MemoryLibrary::new();
    let before = library.state.meta.revision;

    let card = library.sell("ann", &["d1"]);
    assert_eq!(library.state.meta.revision, before);

    let revoked = library.run(Command::RevokeCard(id_of(&card)));
    assert_eq!(revoked.revision, before.next());
}

#[test]
fn the_changes_form_one_signed_chain_up_to_the_state() {
    let state = MemoryLibrary::new().state;
    let mut verifier = Verifier::new(state.identity.root_key().verifying_key());

    let mut revision = Revision::default();
    let mut head = Hash::default();
    while let Some(change) = state.changes.after(revision, head) {
        let verified = verifier.verify(&change.sealed.header).unwrap();
        assert_eq!(verified.statement.chain, head);
        revision = verified.statement.revision;
        head = verified.head;
    }

    assert_eq!((revision, head), (state.meta.revision, state.meta.head));
    let on_another_chain = state.changes.after(Revision::default(), Hash([9; 32]));
    assert!(on_another_chain.is_none());
}
