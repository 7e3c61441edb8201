//! The replica together with its folder: what is held here is what a restart starts from.
//!
//! `policy` is the journal, and `heartbeat` the last word that it was current. `inherited-GENERATION-UNTIL` is the
//! last journal of a generation that a restore has ended, kept until its cards have expired.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use bitcard_common::{Timestamp, decision::MAX_LEEWAY, policy::Policy};
use bitcard_proto::v1::{HeaderKind, subscribe_response::Piece};
use bitcard_support::files::{self, Draft};
use ed25519_dalek::VerifyingKey;

use super::{
    journal::{Beginning, Journal, ReadError, frame, read_frame},
    replica::{Refusal, Replica, Step},
};
use crate::{Error, ErrorKind};

const POLICY: &str = "policy";
const HEARTBEAT: &str = "heartbeat";

pub(super) struct Cache {
    pub(super) replica: Replica,
    folder: PathBuf,
    journal: Option<Journal>,
    beginning: Option<Beginning>,
    /// Why the disk lacks what is held.
    pub(super) disk_error: Option<String>,
}

impl Cache {
    pub(super) fn open(folder: &Path, root: VerifyingKey, now: Timestamp) -> Result<Self, Error> {
        for (_, path) in listing(folder).filter(|(name, _)| name.starts_with(Draft::PREFIX)) {
            _ = fs::remove_file(path);
        }
        let mut earlier: Option<(Policy, Timestamp)> = None;
        let mut succeed = |policy: &mut Policy, until| {
            let generation = policy.revision().generation;
            if let Some((old, until)) = earlier
                .take()
                .filter(|(old, _)| old.revision().generation < generation)
            {
                policy.inherit(&old, until);
            }
            earlier = Some((policy.clone(), until));
        };
        let (mut replica, journal) = replay(&folder.join(POLICY), root)?;
        let current = replica.revision().map(|revision| revision.generation);
        for (generation, until, path) in inherited(folder) {
            if until > now && Some(generation) < current {
                replay(&path, root)?
                    .0
                    .held
                    .iter_mut()
                    .for_each(|held| succeed(&mut held.policy, until));
            }
        }
        replica
            .held
            .iter_mut()
            .for_each(|held| succeed(&mut held.policy, now));
        if let Ok((heartbeat, _)) =
            fs::File::open(folder.join(HEARTBEAT)).and_then(|mut file| read_frame(&mut file))
        {
            _ = replica.take(&heartbeat);
            replica.interrupt();
        }
        Ok(Self {
            replica,
            folder: folder.into(),
            journal,
            beginning: None,
            disk_error: None,
        })
    }

    /// A disk that fails does not stop the enforcer from following: it is reported, and mended by a snapshot.
    pub(super) fn take(&mut self, piece: &Piece, now: Timestamp) -> Result<Step, Refusal> {
        let before = self.replica.held.as_ref().map(|held| held.policy.clone());
        let step = self
            .replica
            .take(piece)
            .inspect_err(|_| self.beginning = None)?;
        let written = match step {
            Step::Piece {
                kind: HeaderKind::Snapshot,
                first,
                last,
            } => {
                let ended = before
                    .filter(|_| last)
                    .and_then(|before| self.inherit(&before, now));
                self.write_snapshot(piece, first, last, ended)
            }
            Step::Piece { first, last, .. } => self
                .journal
                .as_mut()
                .map_or(Ok(()), |file| file.add(piece, first, last)),
            Step::Heartbeat { current: true } => {
                // It only makes a restarted enforcer look fresher, so it may be lost.
                _ = fs::write(self.folder.join(HEARTBEAT), frame(piece));
                Ok(())
            }
            _ => Ok(()),
        };
        self.note(written);
        Ok(step)
    }

    /// Makes what is held durable.
    pub(super) fn sync(&mut self) {
        let synced = self.journal.as_mut().map_or(Ok(()), Journal::sync);
        self.note(synced);
    }

    pub(super) fn interrupt(&mut self) {
        self.replica.interrupt();
        self.beginning = None;
    }

    pub(super) fn wants_snapshot(&self) -> bool {
        self.disk_error.is_some() || self.journal.as_ref().is_some_and(Journal::is_long)
    }

    /// Forgets the generations whose cards have all expired. False when there were none.
    pub(super) fn forget(&mut self, now: Timestamp) -> bool {
        let forgot = self
            .replica
            .held
            .as_mut()
            .is_some_and(|held| held.policy.forget_inheritance(now));
        if forgot {
            inherited(&self.folder)
                .into_iter()
                .filter(|old| old.1 <= now)
                .for_each(|old| _ = fs::remove_file(old.2));
        }
        forgot
    }

    /// When a snapshot has begun a new generation, returns the name under which the old journal must be kept.
    fn inherit(&mut self, before: &Policy, now: Timestamp) -> Option<String> {
        let (generation, policy) = (
            before.revision().generation,
            &mut self.replica.held.as_mut()?.policy,
        );
        let until = now.plus(before.longest_lifetime()).plus(MAX_LEEWAY);
        (generation < policy.revision().generation).then(|| {
            policy.inherit(before, until);
            format!("inherited-{generation}-{}", until.0)
        })
    }

    fn write_snapshot(
        &mut self,
        piece: &Piece,
        first: bool,
        last: bool,
        ended: Option<String>,
    ) -> io::Result<()> {
        let path = self.folder.join(POLICY);
        if first {
            self.beginning = Some(Beginning::new(&path)?);
        }
        let Some(mut beginning) = self.beginning.take() else {
            return Ok(());
        };
        beginning.add(piece)?;
        if !last {
            self.beginning = Some(beginning);
            return Ok(());
        }
        if let Some(kept) = ended
            .map(|name| self.folder.join(name))
            .filter(|_| self.journal.is_some())
        {
            fs::hard_link(&path, &kept).or_else(|_| fs::copy(&path, &kept).map(drop))?;
        }
        (self.journal, self.disk_error) = (Some(beginning.commit()?), None);
        Ok(())
    }

    fn note(&mut self, outcome: io::Result<()>) {
        if let Err(error) = outcome {
            tracing::error!(%error, folder = ?self.folder, "cannot keep the policy on disk");
            self.journal.take().into_iter().for_each(Journal::disown);
            self.disk_error = Some(error.to_string());
        }
    }
}

/// A damaged file is set aside, and gives an empty replica.
fn replay(path: &Path, root: VerifyingKey) -> Result<(Replica, Option<Journal>), Error> {
    let mut replica = Replica::new(root);
    match Journal::replay(path, &mut replica) {
        Ok(journal) => return Ok((replica, Some(journal))),
        Err(ReadError::Io(error)) if error.kind() == io::ErrorKind::NotFound => {}
        Err(ReadError::Damaged(cause)) => {
            let aside = path.with_extension("damaged");
            tracing::warn!(
                cause,
                ?aside,
                "the cached policy is damaged, and is set aside"
            );
            fs::rename(path, aside).map_err(files::at("set aside", path))?;
        }
        Err(error) => {
            let message = format!("cannot use {}: {error}", path.display());
            return Err(match error {
                ReadError::Io(cause) => Error::new(ErrorKind::Storage, message).with_source(cause),
                _ => Error::new(ErrorKind::CacheTooNew, message),
            });
        }
    }
    Ok((Replica::new(root), None))
}

fn listing(folder: &Path) -> impl Iterator<Item = (String, PathBuf)> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| (entry.file_name().to_string_lossy().into(), entry.path()))
}

/// Oldest first.
fn inherited(folder: &Path) -> Vec<(u32, Timestamp, PathBuf)> {
    let parse = |(name, path): (String, PathBuf)| {
        let (generation, until) = name.strip_prefix("inherited-")?.split_once('-')?;
        Some((
            generation.parse().ok()?,
            Timestamp(until.parse().ok()?),
            path,
        ))
    };
    let mut found: Vec<_> = listing(folder).filter_map(parse).collect();
    found.sort();
    found.dedup_by_key(|old| old.0);
    found
}
