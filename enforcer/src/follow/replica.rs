//! The enforcer's copy of the policy: it takes each change whole or not at all, and never goes back.
//!
//! It is given pieces and does no I/O, so the stream and the file on disk pass through the same checks.

use bitcard_common::{
    KeyId, LibraryId, Revision, Timestamp,
    policy::{EditError, Policy},
};
use bitcard_proto::{
    edits::{self, PartError},
    signed::{Hash, HeaderError, VerifiedHeader, Verifier},
    v1::{HeaderKind, SignedHeader, subscribe_response::Piece},
};
use bytes::Bytes;
use ed25519_dalek::VerifyingKey;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error(transparent)]
    Header(#[from] HeaderError),
    #[error("it is signed with key {0}, which has been replaced")]
    OldKey(KeyId),
    #[error("it does not follow from the policy that is held")]
    Unchained,
    #[error("a part does not match its hash")]
    PartHash,
    #[error(transparent)]
    Part(#[from] PartError),
    #[error(transparent)]
    Edit(#[from] EditError),
    #[error("the policy that it gives has another state hash than the authority's")]
    StateHash,
}

/// What a piece was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// Old, or left over from something that was refused.
    Ignored,
    /// It says that the authority is there, and vouches for the policy if that is current.
    Heartbeat { current: bool },
    /// `first` is its header. With `last`, it is now held.
    Piece {
        kind: HeaderKind,
        first: bool,
        last: bool,
    },
}

#[derive(Clone)]
pub(crate) struct Held {
    pub(crate) policy: Policy,
    pub(crate) head: Hash,
    signer: KeyId,
}

struct Arriving {
    header: VerifiedHeader,
    parts: usize,
    /// `None` for a snapshot of what is held already, which only the disk wants.
    policy: Option<Policy>,
}

pub(crate) struct Replica {
    library: LibraryId,
    verifier: Verifier,
    pub(crate) held: Option<Held>,
    arriving: Option<Arriving>,
    /// The latest time at which the authority said that what is held was current.
    pub(crate) vouched_at: Timestamp,
    /// Of the last header that could be read.
    pub(crate) offered: Revision,
}

impl Replica {
    pub(crate) fn new(root: VerifyingKey) -> Self {
        let (library, verifier) = (LibraryId::of_root(&root), Verifier::new(root));
        Self {
            library,
            verifier,
            held: None,
            arriving: None,
            vouched_at: Timestamp(0),
            offered: Revision::default(),
        }
    }

    pub(crate) fn revision(&self) -> Option<Revision> {
        self.held.as_ref().map(|held| held.policy.revision())
    }

    /// Drops what has arrived only in part.
    pub(crate) fn interrupt(&mut self) {
        self.arriving = None;
    }

    /// After a refusal, what is held is as it was.
    pub(crate) fn take(&mut self, piece: &Piece) -> Result<Step, Refusal> {
        let (arriving, first) = match (piece, self.arriving.take()) {
            (Piece::Header(signed), _) => match self.begin(signed)? {
                Ok(arriving) => (arriving, true),
                Err(step) => return Ok(step),
            },
            (Piece::Part(part), Some(arriving)) => (arriving.add(part)?, false),
            (_, arriving) => {
                self.arriving = arriving;
                return Ok(Step::Ignored);
            }
        };
        let (kind, last) = (
            arriving.header.statement.kind,
            arriving.parts == arriving.header.part_hashes.len(),
        );
        if last {
            self.finish(arriving)?
        } else {
            self.arriving = Some(arriving)
        }
        Ok(Step::Piece { kind, first, last })
    }

    fn begin(&mut self, signed: &SignedHeader) -> Result<Result<Arriving, Step>, Refusal> {
        let header = self.verifier.verify(signed)?;
        let (said, held) = (header.statement, self.held.as_ref());
        self.offered = said.revision;
        let same = Some(said.revision) == self.revision();
        if Some(said.revision) < self.revision() || same && said.kind == HeaderKind::Change {
            return Ok(Err(Step::Ignored));
        }
        if held.is_some_and(|held| header.signer < held.signer) {
            return Err(Refusal::OldKey(header.signer));
        }
        if same && held.is_some_and(|held| held.head != header.head) {
            return Err(Refusal::Unchained);
        }
        let policy = match said.kind {
            HeaderKind::Snapshot => (!same).then(|| Policy::empty(self.library)),
            HeaderKind::Change => {
                let follows = |held: &&Held| {
                    held.head == said.chain && held.policy.revision().next() == said.revision
                };
                Some(
                    held.filter(follows)
                        .ok_or(Refusal::Unchained)?
                        .policy
                        .clone(),
                )
            }
            _ => {
                self.vouched_at = self
                    .vouched_at
                    .max(if same { said.time } else { Timestamp(0) });
                return Ok(Err(Step::Heartbeat { current: same }));
            }
        };
        Ok(Ok(Arriving {
            header,
            parts: 0,
            policy,
        }))
    }

    fn finish(&mut self, Arriving { header, policy, .. }: Arriving) -> Result<(), Refusal> {
        let Some(mut policy) = policy else {
            return Ok(());
        };
        if policy.state_hash() != header.statement.state_hash {
            return Err(Refusal::StateHash);
        }
        policy.set_revision(header.statement.revision);
        if let Some(old) = self
            .held
            .as_ref()
            .filter(|_| header.statement.kind == HeaderKind::Snapshot)
        {
            policy.share_inheritance(&old.policy);
        }
        self.vouched_at = self.vouched_at.max(header.statement.time);
        self.held = Some(Held {
            policy,
            head: header.head,
            signer: header.signer,
        });
        Ok(())
    }
}

impl Arriving {
    fn add(mut self, part: &Bytes) -> Result<Self, Refusal> {
        if self.header.part_hashes.get(self.parts) != Some(&Hash::of(part)) {
            return Err(Refusal::PartHash);
        }
        if let Some(policy) = &mut self.policy {
            edits::from_part(part.clone())?
                .iter()
                .try_for_each(|edit| policy.apply(edit))?;
        }
        Ok(Self {
            parts: self.parts + 1,
            ..self
        })
    }
}
