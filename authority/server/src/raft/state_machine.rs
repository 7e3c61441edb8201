//! Applies committed entries to the store, and only then shows the new state to the rest of the authority.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    sync::Arc,
};

use openraft::{BasicNode, EntryPayload, Snapshot, storage::RaftStateMachine};
use serde_bytes::ByteBuf;
use tokio::sync::watch;

use super::{
    Answers, Entry, Frozen, LogId, Mark, Membership, Proposal, SnapshotMeta, Step, StorageError,
    Types, snapshot::Snapshots, stored,
};
use crate::{
    error::{Error, Result},
    machine::{self, Applied, Envelope, Outcome, State},
    store::{Durability, Overlay, Read, Store, Table, decode},
};

/// The last entry that was applied, and the membership then.
pub(super) const APPLIED: Table<(Option<LogId>, Membership)> = Table::shared(100);
/// By member: its last proposal.
const ANSWERED: Table<(Mark, Answers)> = Table::shared(101);
/// By member and index: the pieces of its large command.
const PIECES: Table<(u32, ByteBuf)> = Table::shared(102);

pub(super) struct StateMachine {
    store: Store,
    published: watch::Sender<Arc<State>>,
    snapshots: Snapshots,
}

impl StateMachine {
    /// Snapshots go in `scratch`.
    pub(super) fn open(store: Store, scratch: PathBuf) -> Result<Self> {
        let published = watch::Sender::new(Arc::new(load(&store)?));
        Ok(Self {
            snapshots: Snapshots::new(store.clone(), scratch),
            store,
            published,
        })
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<Arc<State>> {
        self.published.subscribe()
    }
}

fn load(store: &Store) -> Result<State> {
    let applied = store
        .get(APPLIED, ())?
        .and_then(|applied| applied.0)
        .map_or(0, |id| id.index);
    Ok(State {
        applied,
        ..State::load(store)?
    })
}

/// Applies the command that starts a generation to a store that has no log, and makes its one member a cluster.
///
/// The log then starts after this state, so that a member who joins is always sent a snapshot first.
pub(crate) fn found(store: &Store, envelope: Envelope) -> Result<State> {
    let (mut state, mut rows) = (State::load(store)?, Overlay::new(store));
    machine::apply(&mut state, &mut rows, envelope)?;
    let nodes: BTreeMap<_, _> = state
        .meta
        .members
        .iter()
        .map(|(&id, address)| (id, BasicNode::new(address)))
        .collect();
    let voters: BTreeSet<_> = nodes.keys().copied().collect();
    let first = Some(LogId::default());
    rows.writes.clear(ANSWERED, 0_u64, u64::MAX);
    rows.writes.clear(PIECES, 0_u64, u64::MAX);
    rows.writes.put(
        APPLIED,
        (),
        &(
            first,
            Membership::new(first, openraft::Membership::new(vec![voters], nodes)),
        ),
    )?;
    store.write(rows.writes, Durability::Synced)?;
    Ok(state)
}

fn apply_entries(
    store: &Store,
    mut state: State,
    entries: Vec<Entry>,
) -> Result<(State, Vec<Answers>)> {
    let (mut rows, mut answers) = (Overlay::new(store), Vec::new());
    let (mut last, mut membership) = store.get(APPLIED, ())?.unwrap_or_default();
    for entry in entries {
        (last, state.applied) = (Some(entry.log_id), entry.log_id.index);
        answers.push(match entry.payload {
            EntryPayload::Normal(proposal) => apply_proposal(&mut state, &mut rows, proposal)?,
            EntryPayload::Blank => Vec::new(),
            EntryPayload::Membership(members) => {
                membership = Membership::new(last, members);
                Vec::new()
            }
        });
    }
    rows.writes.put(APPLIED, (), &(last, membership))?;
    // The entries are synced in the log, and applying them again gives the same rows.
    store.write(rows.writes, Durability::Derived)?;
    Ok((state, answers))
}

fn apply_proposal(
    state: &mut State,
    rows: &mut Overlay<'_>,
    proposal: Proposal,
) -> Result<Answers> {
    let Proposal {
        member,
        mark,
        steps,
    } = proposal;
    match rows.get(ANSWERED, member)? {
        Some((last, answers)) if last == mark => return Ok(answers),
        Some((last, _)) if last.0 == mark.0 && last.1 > mark.1 => return Ok(Vec::new()),
        _ => {}
    }
    let mut answers = Vec::new();
    for step in steps {
        let answer = match step {
            Step::Command(bytes) => machine::apply(state, rows, decode(&bytes)?),
            Step::Piece(index, bytes) => {
                if index == 0 {
                    take_pieces(rows, member)?;
                }
                rows.writes
                    .put(PIECES, (member, index), &(index, bytes.to_vec().into()))?;
                Ok(Applied {
                    revision: state.meta.revision,
                    outcome: Outcome::Done,
                })
            }
            Step::Assemble(count) => match take_pieces(rows, member)? {
                (found, bytes) if found == count => {
                    machine::apply(state, rows, decode(&{ bytes })?)
                }
                _ => Err(Error::Stale),
            },
        };
        // A member whose disk fails must stop, not disagree with the others.
        if let Err(fault @ Error::Fault(_)) = answer {
            return Err(fault);
        }
        answers.push(answer);
    }
    let row = (mark, answers);
    rows.writes.put(ANSWERED, member, &row)?;
    Ok(row.1)
}

fn take_pieces(rows: &mut Overlay<'_>, member: u64) -> Result<(u32, Vec<u8>)> {
    let (mut count, mut bytes) = (0, Vec::new());
    for (index, piece) in rows.under(PIECES, member)? {
        rows.writes.delete(PIECES, (member, index));
        bytes.extend_from_slice(&piece);
        count += 1;
    }
    Ok((count, bytes))
}

impl RaftStateMachine<Types> for StateMachine {
    type SnapshotBuilder = Snapshots;

    async fn applied_state(&mut self) -> Result<(Option<LogId>, Membership), StorageError> {
        let store = self.store.clone();
        stored(move || Ok(store.get(APPLIED, ())?.unwrap_or_default())).await
    }

    async fn apply<I>(&mut self, entries: I) -> Result<Vec<Answers>, StorageError>
    where
        I: IntoIterator<Item = Entry> + Send,
        I::IntoIter: Send,
    {
        let (store, published, entries) = (
            self.store.clone(),
            self.published.clone(),
            entries.into_iter().collect(),
        );
        stored(move || {
            let before = State::clone(&published.borrow());
            let (state, answers) = apply_entries(&store, before, entries)?;
            published.send_replace(Arc::new(state));
            Ok(answers)
        })
        .await
    }

    async fn get_snapshot_builder(&mut self) -> Snapshots {
        self.snapshots.clone()
    }

    async fn begin_receiving_snapshot(&mut self) -> Result<Box<Frozen>, StorageError> {
        let snapshots = self.snapshots.clone();
        stored(move || snapshots.empty().map(Box::new)).await
    }

    async fn install_snapshot(
        &mut self,
        meta: &SnapshotMeta,
        frozen: Box<Frozen>,
    ) -> Result<(), StorageError> {
        let (store, published, source) =
            (self.store.clone(), self.published.clone(), frozen.clone());
        stored(move || {
            store.replace_with(source.store())?;
            published.send_replace(Arc::new(load(&store)?));
            Ok(())
        })
        .await?;
        self.snapshots
            .keep(Snapshot {
                meta: meta.clone(),
                snapshot: frozen,
            })
            .await;
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> Result<Option<Snapshot<Types>>, StorageError> {
        Ok(self.snapshots.current().await)
    }
}
