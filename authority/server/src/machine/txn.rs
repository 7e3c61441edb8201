//! One command's work in progress: the next state, the rows to write, and the edits for the enforcers.

use bitcard_common::{
    Revision, Timestamp,
    policy::{Edit, Fact},
};
use bitcard_proto::{
    edits::to_parts,
    signed::{Hash, Statement},
    v1::HeaderKind,
};
use serde::Serialize;

use super::{State, log::Change, tables::*};
use crate::{
    error::{Error, Result},
    store::{Key, Overlay, Read, Table, Writes},
};

pub(crate) struct Txn<'a> {
    pub(super) state: State,
    pub(super) rows: Overlay<'a>,
    pub(super) at: Timestamp,
    pub(super) actor: String,
    /// `Some` once the command makes a revision.
    edits: Option<Vec<Edit>>,
    notes: Vec<(String, String)>,
}

impl<'a> Txn<'a> {
    pub(super) fn new(mut state: State, rows: &'a dyn Read, at: Timestamp, actor: String) -> Self {
        state.meta.commands += 1;
        Self {
            state,
            rows: Overlay::new(rows),
            at,
            actor,
            edits: None,
            notes: Vec::new(),
        }
    }

    /// The version of whatever this command changes.
    pub(super) fn version(&self) -> u64 {
        self.state.meta.commands
    }

    pub(super) fn put<V: Serialize>(
        &mut self,
        table: Table<V>,
        key: impl Key,
        value: &V,
    ) -> Result<()> {
        Ok(self.rows.writes.put(table, key, value)?)
    }

    pub(super) fn delete<V>(&mut self, table: Table<V>, key: impl Key) {
        self.rows.writes.delete(table, key);
    }

    /// Adds to the audit log.
    pub(super) fn note(&mut self, action: &str, detail: String) {
        self.notes.push((action.into(), detail));
    }

    /// Makes this command a revision, even if it edits nothing, and returns that revision.
    pub(super) fn revise(&mut self) -> Revision {
        self.edits.get_or_insert_default();
        self.state.meta.revision.next()
    }

    pub(super) fn fact(&mut self, fact: Fact) -> Result<()> {
        let (key, present) = match &fact {
            Fact::Layout(_) => (vec![1], true),
            Fact::StrikeWindow(_) => (vec![2], true),
            Fact::Key(id, key) => (key_of((3_u8, *id)), key.is_some()),
            Fact::Epoch(id, header) => (key_of((4_u8, *id)), header.is_some()),
            Fact::Revocation(id, expiry) => (key_of((5_u8, *id)), expiry.is_some()),
            Fact::Standing(id, standing) => (key_of((6_u8, *id)), standing.is_some()),
            Fact::Lifetime(_) => (vec![7], true),
            Fact::Lineage(_) => (vec![8], true),
        };
        if present {
            self.put(FACTS, &key[..], &fact)?
        } else {
            self.delete(FACTS, &key[..])
        }
        self.edit(Edit::Fact(fact))
    }

    /// Changes the policy. The rows behind paths and bits are the caller's to write.
    pub(super) fn edit(&mut self, edit: Edit) -> Result<()> {
        self.state
            .policy
            .apply(&edit)
            .map_err(|error| Error::Refused(error.to_string()))?;
        self.edits.get_or_insert_default().push(edit);
        Ok(())
    }

    /// Empties the log of changes: the next revision follows none of them.
    pub(super) fn break_chain(&mut self) {
        while let Some(revision) = self.state.log.shed(true) {
            self.delete(CHANGES, revision);
        }
    }

    pub(super) fn finish(mut self) -> Result<(State, Writes)> {
        if let Some(edits) = self.edits.take() {
            self.announce(edits)?;
        }
        for (action, detail) in std::mem::take(&mut self.notes) {
            self.state.meta.audit_entries += 1;
            let (number, revision) = (self.state.meta.audit_entries, self.state.meta.revision);
            let entry = AuditEntry {
                number,
                at: self.at,
                actor: self.actor.clone(),
                action,
                detail,
                revision,
            };
            self.put(AUDIT, number, &entry)?;
        }
        self.rows.writes.put(META, (), &self.state.meta)?;
        Ok((self.state, self.rows.writes))
    }

    fn announce(&mut self, edits: Vec<Edit>) -> Result<()> {
        let (revision, follows) = (self.state.meta.revision.next(), self.state.meta.head);
        let state_hash = self.state.policy.state_hash();
        let statement = Statement {
            kind: HeaderKind::Change,
            revision,
            chain: follows,
            state_hash,
            time: self.at,
        };
        let sealed = self
            .state
            .signing_key()?
            .signer
            .seal(statement, to_parts(edits));
        let change = Change {
            revision,
            follows,
            head: Hash::of(&sealed.header.header),
            sealed,
        };
        self.state.policy.set_revision(revision);
        let meta = &mut self.state.meta;
        (meta.revision, meta.head, meta.state_hash) = (revision, change.head, state_hash);
        self.put(CHANGES, revision, &(&change).into())?;
        self.state.log.push(change);
        while let Some(oldest) = self.state.log.shed(false) {
            self.delete(CHANGES, oldest);
        }
        Ok(())
    }
}

fn key_of(key: impl Key) -> Vec<u8> {
    let mut bytes = Vec::new();
    key.append_to(&mut bytes);
    bytes
}
