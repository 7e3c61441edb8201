//! The enforcer's copy of the policy. It takes each update whole or not at all, and never goes
//! back.
//!
//! It is given pieces and does no I/O, so the stream and the file on disk pass through the same
//! checks.

use bitcard_common::{
    KeyId, LibraryId, Revision, Timestamp,
    policy::{EditError, Policy},
};
use bitcard_proto::{
    edits::{self, PartError},
    signed::{Hash, HeaderError, Statement, VerifiedHeader, Verifier},
    v1::{HeaderKind, SignedHeader, subscribe_response::Piece},
};
use bytes::Bytes;
use ed25519_dalek::VerifyingKey;

/// Why a change, a snapshot or a heartbeat is refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RefusalReason {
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

/// What the replica made of a piece that it did not refuse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PieceOutcome {
    /// The piece is old, or is left over from an update that was ignored or refused.
    Ignored,
    /// The authority is there. If `is_current`, it also vouches for the replica's policy.
    Heartbeat { is_current: bool },
    /// The piece belongs to a change or a snapshot.
    Accepted(AcceptedPiece),
}

/// Where a piece stands within its change or snapshot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AcceptedPiece {
    pub(crate) kind: HeaderKind,
    /// Whether it is the header.
    pub(crate) is_first: bool,
    /// Whether it completes the update, which has then been applied.
    pub(crate) is_last: bool,
}

/// A policy, with what the next update is checked against.
pub(crate) struct VerifiedPolicy {
    pub(crate) policy: Policy,
    /// The hash of the last change, which the next must name.
    pub(crate) head: Hash,
    /// The key that signed the last update. Older keys are no longer believed.
    signer: KeyId,
}

impl VerifiedPolicy {
    /// Whether a change that says this is the very next one.
    fn is_followed_by(&self, change: &Statement) -> bool {
        self.head == change.chain && self.policy.revision().next() == change.revision
    }
}

/// A change or a snapshot whose parts are still arriving.
struct PendingUpdate {
    header: VerifiedHeader,
    parts_received: usize,
    destination: UpdateDestination,
}

/// Where the parts of an update go, besides the disk.
enum UpdateDestination {
    /// They are applied to this policy, which becomes the current one.
    Policy(Box<Policy>),
    /// Nowhere: this is a snapshot of the current revision, which only the disk wants.
    DiskOnly,
}

impl PendingUpdate {
    fn add_part(&mut self, part: &Bytes) -> Result<(), RefusalReason> {
        let expected = self.header.part_hashes.get(self.parts_received);
        if expected != Some(&Hash::of(part)) {
            return Err(RefusalReason::PartHash);
        }

        if let UpdateDestination::Policy(policy) = &mut self.destination {
            for edit in edits::from_part(part.clone())? {
                policy.apply(&edit)?;
            }
        }
        self.parts_received += 1;
        Ok(())
    }
}

/// Builds the policy from the pieces that the authority has signed.
pub(crate) struct Replica {
    library: LibraryId,
    verifier: Verifier,
    /// The result of the last whole update.
    pub(crate) current: Option<VerifiedPolicy>,
    pending: Option<PendingUpdate>,
    /// The latest time at which the authority said that the policy was current.
    pub(crate) vouched_at: Timestamp,
    /// The revision in the last header that could be verified, which a refusal names.
    pub(crate) last_offered: Revision,
}

impl Replica {
    /// A replica with no policy, which believes only what `root` vouches for.
    pub(crate) fn new(root: VerifyingKey) -> Self {
        Self {
            library: LibraryId::of_root(&root),
            verifier: Verifier::new(root),
            current: None,
            pending: None,
            vouched_at: Timestamp(0),
            last_offered: Revision::default(),
        }
    }

    pub(crate) fn policy(&self) -> Option<&Policy> {
        self.current.as_ref().map(|current| &current.policy)
    }

    pub(crate) fn policy_mut(&mut self) -> Option<&mut Policy> {
        self.current.as_mut().map(|current| &mut current.policy)
    }

    /// Drops an update that has arrived only in part.
    pub(crate) fn discard_pending(&mut self) {
        self.pending = None;
    }

    /// Takes the next piece. A refusal drops the pending update, and leaves the policy as it was.
    pub(crate) fn accept(&mut self, piece: &Piece) -> Result<PieceOutcome, RefusalReason> {
        match piece {
            Piece::Header(signed) => {
                self.discard_pending();
                self.accept_header(signed)
            }
            Piece::Part(part) => {
                let Some(mut update) = self.pending.take() else {
                    return Ok(PieceOutcome::Ignored);
                };
                update.add_part(part)?;
                self.advance(update)
            }
            Piece::StrikesConfirmed(_) => Ok(PieceOutcome::Ignored),
        }
    }

    fn accept_header(&mut self, signed: &SignedHeader) -> Result<PieceOutcome, RefusalReason> {
        let header = self.verifier.verify(signed)?;
        let statement = header.statement;
        self.last_offered = statement.revision;

        let mut is_current = false;
        if let Some(current) = &self.current {
            is_current = statement.revision == current.policy.revision();
            let is_older = statement.revision < current.policy.revision();
            if is_older || (is_current && statement.kind == HeaderKind::Change) {
                return Ok(PieceOutcome::Ignored);
            }
            if header.signer < current.signer {
                return Err(RefusalReason::OldKey(header.signer));
            }
            if is_current && header.head != current.head {
                return Err(RefusalReason::Unchained);
            }
        }

        let destination = match statement.kind {
            HeaderKind::Snapshot if is_current => UpdateDestination::DiskOnly,
            HeaderKind::Snapshot => {
                UpdateDestination::Policy(Box::new(Policy::empty(self.library)))
            }
            HeaderKind::Change => {
                UpdateDestination::Policy(Box::new(self.copy_for_change(&statement)?))
            }
            // The verifier has refused a header of no kind.
            HeaderKind::Heartbeat | HeaderKind::Unspecified => {
                if is_current {
                    self.vouched_at = self.vouched_at.max(statement.time);
                }
                return Ok(PieceOutcome::Heartbeat { is_current });
            }
        };
        self.advance(PendingUpdate {
            header,
            parts_received: 0,
            destination,
        })
    }

    /// A copy of the policy to apply a change to, if the change is the very next one.
    fn copy_for_change(&self, change: &Statement) -> Result<Policy, RefusalReason> {
        match &self.current {
            Some(current) if current.is_followed_by(change) => Ok(current.policy.clone()),
            _ => Err(RefusalReason::Unchained),
        }
    }

    /// Finishes an update that has all its parts, or else keeps it for the next piece.
    fn advance(&mut self, update: PendingUpdate) -> Result<PieceOutcome, RefusalReason> {
        let accepted = AcceptedPiece {
            kind: update.header.statement.kind,
            is_first: update.parts_received == 0,
            is_last: update.parts_received == update.header.part_hashes.len(),
        };
        if accepted.is_last {
            self.finish(update)?;
        } else {
            self.pending = Some(update);
        }
        Ok(PieceOutcome::Accepted(accepted))
    }

    /// Makes the update's policy the current one, if it came out as the authority's did.
    fn finish(&mut self, update: PendingUpdate) -> Result<(), RefusalReason> {
        let mut policy = match update.destination {
            UpdateDestination::Policy(policy) => *policy,
            UpdateDestination::DiskOnly => return Ok(()),
        };
        let statement = update.header.statement;
        if policy.state_hash() != statement.state_hash {
            return Err(RefusalReason::StateHash);
        }

        policy.set_revision(statement.revision);
        // A snapshot starts from nothing, and does not carry what earlier generations left here.
        if statement.kind == HeaderKind::Snapshot
            && let Some(previous) = self.policy()
        {
            policy.share_inheritance(previous);
        }

        self.vouched_at = self.vouched_at.max(statement.time);
        self.current = Some(VerifiedPolicy {
            policy,
            head: update.header.head,
            signer: update.header.signer,
        });
        Ok(())
    }
}
