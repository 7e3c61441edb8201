//! The gRPC protocol of bitcard: the generated code, and the signed form in which policy travels.

pub mod edits;
pub mod signed;
mod words;

use std::time::Duration;

pub use words::Word;

/// The messages and services of the package `bitcard.v1`.
#[allow(
    clippy::all,
    clippy::pedantic,
    clippy::restriction,
    rustdoc::all,
    reason = "generated code"
)]
pub mod v1 {
    tonic::include_proto!("bitcard.v1");
}

/// As much of Envoy's external authorisation service as an enforcer uses.
#[allow(
    clippy::all,
    clippy::pedantic,
    clippy::restriction,
    rustdoc::all,
    reason = "generated code"
)]
pub mod envoy {
    tonic::include_proto!("envoy.service.auth.v3");
}

/// The encoded descriptors, for server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Senders cut what could be large into messages of about this many bytes.
///
/// That is far under gRPC's 4 MiB because each open stream keeps a buffer as large as its largest message.
pub const CHUNK_BYTES: usize = 32 * 1024;

/// How often each end of the stream speaks when nothing changes.
pub const HEARTBEAT: Duration = Duration::from_secs(2);

/// Either end drops a stream that has been silent for this long.
pub const SILENCE_LIMIT: Duration = Duration::from_secs(8);

/// Cuts `items` into runs of about [`CHUNK_BYTES`], lazily. No items give no runs.
pub fn chunks<T>(
    items: impl IntoIterator<Item = T>,
    size: impl Fn(&T) -> usize,
) -> impl Iterator<Item = Vec<T>> {
    /// The tag and length before each item.
    const FRAMING: usize = 4;
    let mut items = items.into_iter().fuse();
    std::iter::from_fn(move || {
        let (mut run, mut bytes) = (Vec::new(), 0);
        while bytes < CHUNK_BYTES
            && let Some(item) = items.next()
        {
            bytes += size(&item) + FRAMING;
            run.push(item);
        }
        (!run.is_empty()).then_some(run)
    })
}

impl From<bitcard_common::Revision> for v1::Revision {
    fn from(revision: bitcard_common::Revision) -> Self {
        Self {
            generation: revision.generation,
            position: revision.position,
        }
    }
}

impl From<v1::Revision> for bitcard_common::Revision {
    fn from(revision: v1::Revision) -> Self {
        Self {
            generation: revision.generation,
            position: revision.position,
        }
    }
}

/// A revision field as a domain value. An absent one is before every change.
pub fn revision(field: Option<v1::Revision>) -> bitcard_common::Revision {
    field.unwrap_or_default().into()
}
