//! Converts revisions to and from their message.

use bitcard_common::Revision;

use crate::v1;

impl From<Revision> for v1::Revision {
    fn from(revision: Revision) -> Self {
        Self {
            generation: revision.generation,
            position: revision.position,
        }
    }
}

impl From<v1::Revision> for Revision {
    fn from(revision: v1::Revision) -> Self {
        Self {
            generation: revision.generation,
            position: revision.position,
        }
    }
}

/// Reads the revision field of a message. An absent one is before every change.
pub fn revision(field: Option<v1::Revision>) -> Revision {
    field.unwrap_or_default().into()
}
