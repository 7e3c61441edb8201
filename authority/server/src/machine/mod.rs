//! The state machine. Every change is a [`Command`], and [`apply`] is the one function that makes it.
//!
//! It is deterministic: time, randomness, settings and plans arrive inside the command. So every member that applies
//! the same log holds the same rows and signs the same changes.

pub(crate) mod access;
pub(crate) mod cards;
pub(crate) mod catalog;
pub(crate) mod customers;
pub(crate) mod epochs;
pub(crate) mod genesis;
pub(crate) mod keys;
mod load;
pub(crate) mod log;
pub(crate) mod members;
pub(crate) mod packages;
pub(crate) mod prune;
pub(crate) mod revocation;
pub(crate) mod rollout;
mod state;
pub(crate) mod strikes;
pub(crate) mod tables;
mod txn;

pub(crate) use bitcard_common::words::quoted;
use bitcard_common::{CardId, EpochId, KeyId, Revision, Timestamp};
use serde::{Deserialize, Serialize};
pub(crate) use state::{Identity, Meta, State};
use txn::Txn;

use crate::{
    error::{Error, Result},
    store::Overlay,
};

/// The actor of what the authority does by itself. No token can have this name.
pub(crate) const AUTHORITY: &str = "(authority)";

/// A command, with who gave it and when.
#[derive(Serialize, Deserialize)]
pub(crate) struct Envelope {
    pub(crate) at: Timestamp,
    pub(crate) actor: String,
    pub(crate) command: Command,
}

/// Commands stay in members' logs, so a variant or a field is never renamed or dropped.
#[derive(Serialize, Deserialize)]
pub(crate) enum Command {
    Genesis(genesis::Genesis),
    Restore(genesis::Restore),
    Import(catalog::Import),
    RemoveDocuments(Vec<String>),
    ChangePackage(packages::Change),
    DeletePackage(String),
    Subscribe(customers::Subscribe),
    EndSubscription {
        customer: String,
        at: Option<Timestamp>,
    },
    Issue(Box<cards::Issue>),
    RevokeCard(CardId),
    RevokeCustomer(String),
    Strike(Vec<strikes::Reported>),
    Pardon(String),
    SetStrikeWindow(u64),
    AddEpoch(epochs::Planned),
    StageEpoch(EpochId),
    RetireEpoch {
        epoch: EpochId,
        force: bool,
    },
    RecordDrift(epochs::Drift),
    StartRollout(rollout::Start),
    AdvanceRollout {
        serial: u64,
    },
    RollBack(rollout::Back),
    PauseReplanning(bool),
    AddCredential(access::Credential),
    RemoveCredential {
        name: String,
        enforcer: bool,
    },
    RotateCredential(access::Rotation),
    StageKey(keys::Stage),
    ActivateKey(KeyId),
    RetireKey {
        key: KeyId,
        force: bool,
    },
    SetMember {
        id: Option<u64>,
        address: String,
    },
    RemoveMember(u64),
    Prune(prune::Prune),
    /// Only adds to the audit log.
    Note {
        action: String,
        detail: String,
    },
}

/// What a command made.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Outcome {
    #[default]
    Done,
    Imported(catalog::Report),
    Card(CardId),
    /// A count, or the id of an epoch, a key or a member.
    Number(u64),
}

/// An accepted command.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Applied {
    pub(crate) revision: Revision,
    pub(crate) outcome: Outcome,
}

impl Applied {
    pub(crate) fn number(&self) -> u64 {
        if let Outcome::Number(number) = self.outcome {
            number
        } else {
            0
        }
    }
}

/// Applies a command to the state and the rows. On an error, neither has changed.
pub(crate) fn apply(
    state: &mut State,
    rows: &mut Overlay<'_>,
    envelope: Envelope,
) -> Result<Applied> {
    let mut txn = Txn::new(state.clone(), rows, envelope.at, envelope.actor);
    let outcome = dispatch(&mut txn, envelope.command)?;
    let (next, writes) = txn.finish()?;
    *state = next;
    rows.writes.extend(writes);
    Ok(Applied {
        revision: state.meta.revision,
        outcome,
    })
}

fn dispatch(txn: &mut Txn<'_>, command: Command) -> Result<Outcome> {
    let done = |()| Outcome::Done;
    match command {
        Command::Genesis(genesis) => genesis.apply(txn).map(done),
        _ if !txn.state.is_founded() => Err(Error::Unavailable(
            "this member has no copy of the library yet".into(),
        )),
        Command::Restore(restore) => restore.apply(txn).map(done),
        Command::Import(import) => import.apply(txn).map(Outcome::Imported),
        Command::RemoveDocuments(ids) => catalog::remove(txn, &ids).map(Outcome::Number),
        Command::ChangePackage(change) => change.apply(txn).map(done),
        Command::DeletePackage(name) => packages::delete(txn, &name).map(done),
        Command::Subscribe(subscribe) => subscribe.apply(txn).map(done),
        Command::EndSubscription { customer, at } => customers::end(txn, &customer, at).map(done),
        Command::Issue(issue) => issue.apply(txn).map(Outcome::Card),
        Command::RevokeCard(id) => revocation::revoke_card(txn, id).map(Outcome::Number),
        Command::RevokeCustomer(id) => revocation::revoke_customer(txn, &id).map(Outcome::Number),
        Command::Strike(reported) => strikes::count(txn, reported).map(done),
        Command::Pardon(customer) => strikes::pardon(txn, &customer).map(done),
        Command::SetStrikeWindow(seconds) => strikes::set_window(txn, seconds).map(done),
        Command::AddEpoch(planned) => planned.apply(txn).map(|id| Outcome::Number(id.0)),
        Command::StageEpoch(id) => epochs::stage(txn, id).map(done),
        Command::RetireEpoch { epoch, force } => epochs::retire(txn, epoch, force).map(done),
        Command::RecordDrift(drift) => drift.apply(txn).map(done),
        Command::StartRollout(start) => start.apply(txn).map(done),
        Command::AdvanceRollout { serial } => rollout::advance(txn, serial).map(done),
        Command::RollBack(back) => back.apply(txn).map(done),
        Command::PauseReplanning(paused) => {
            rollout::pause(txn, paused);
            Ok(Outcome::Done)
        }
        Command::AddCredential(credential) => access::add(txn, credential).map(done),
        Command::RemoveCredential { name, enforcer } => {
            access::remove(txn, &name, enforcer).map(done)
        }
        Command::RotateCredential(rotation) => rotation.apply(txn).map(done),
        Command::StageKey(stage) => stage.apply(txn).map(|id| Outcome::Number(id.0)),
        Command::ActivateKey(id) => keys::activate(txn, id).map(done),
        Command::RetireKey { key, force } => keys::retire(txn, key, force).map(done),
        Command::SetMember { id, address } => members::set(txn, id, address).map(Outcome::Number),
        Command::RemoveMember(id) => members::remove(txn, id).map(done),
        Command::Prune(prune) => prune.apply(txn).map(done),
        Command::Note { action, detail } => {
            txn.note(&action, detail);
            Ok(Outcome::Done)
        }
    }
}

/// Checks a customer's id, or the name of a package.
pub(crate) fn check_name(what: &str, name: &str) -> Result<()> {
    bitcard_planner::check_name(name)
        .map_err(|error| Error::Invalid(format!("bad {what} {}: {error}", quoted(name))))
}

/// Quotes the first few of some names, for a message.
pub(crate) fn some_of<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    bitcard_common::words::some_of(names.map(quoted), 5)
}
