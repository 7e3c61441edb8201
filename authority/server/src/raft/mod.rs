//! Replication with openraft. A lone authority is a cluster of one, so there is only one way to make a change.

mod log;
pub(crate) mod membership;
mod node;
pub(crate) mod peers;
mod proposer;
mod snapshot;
mod state_machine;

use bytes::Bytes;
pub(crate) use node::Node;
use openraft::{AnyError, BasicNode, StorageIOError};
use serde::{Deserialize, Serialize};
pub(crate) use snapshot::{Frozen, receive_archive, stream_archive};
pub(crate) use state_machine::found;

use crate::{error::Result, machine::Applied};

openraft::declare_raft_types!(pub(crate) Types: D = Proposal, R = Answers, SnapshotData = Frozen);

type Entry = openraft::Entry<Types>;
type LogId = openraft::LogId<u64>;
type Membership = openraft::StoredMembership<u64, BasicNode>;
type SnapshotMeta = openraft::SnapshotMeta<u64, BasicNode>;
type StorageError = openraft::StorageError<u64>;

/// One entry of the log: the commands that a member gathered while its last proposal was under way.
///
/// A member proposes one at a time and repeats it until it is answered. The mark makes a repeat harmless.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Proposal {
    member: u64,
    mark: Mark,
    steps: Vec<Step>,
}

/// A random number for each run of a member, and a count within that run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Mark(u64, u64);

#[derive(Clone, Serialize, Deserialize)]
enum Step {
    /// An encoded envelope.
    Command(Bytes),
    /// A piece of one that is too large for an entry, with its index.
    Piece(u32, Bytes),
    /// The command that this many pieces make.
    Assemble(u32),
}

/// Commands hold secrets, and openraft logs entries.
impl std::fmt::Debug for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Step(..)")
    }
}

/// One for each step.
type Answers = Vec<Result<Applied>>;

/// Runs a call to the store off the runtime's workers. openraft stops at any such error.
async fn stored<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T, StorageError> {
    crate::error::blocking(work)
        .await
        .map_err(|error| StorageIOError::write(AnyError::error(error)).into())
}

#[cfg(test)]
mod tests {
    use openraft::testing::{StoreBuilder, Suite};
    use tempfile::TempDir;

    use super::{log::LogStore, state_machine::StateMachine, *};
    use crate::store::Store;

    struct Builder;

    impl StoreBuilder<Types, LogStore, StateMachine, TempDir> for Builder {
        async fn build(&self) -> Result<(TempDir, LogStore, StateMachine), StorageError> {
            let folder = tempfile::tempdir().unwrap();
            let store = Store::create(&folder.path().join("store")).unwrap();
            let machine = StateMachine::open(store.clone(), folder.path().into()).unwrap();
            Ok((folder, LogStore(store), machine))
        }
    }

    #[test]
    fn the_store_passes_the_storage_suite_of_openraft() {
        Suite::test_all(Builder).unwrap();
    }
}
