//! What a policy knows of one path: which document is there, and who may open it.

use serde::{Deserialize, Serialize};

use crate::DocumentNumber;

/// How many of an entry's low bits hold the access.
const ACCESS_BITS: u32 = 2;
const ACCESS_MASK: u32 = (1 << ACCESS_BITS) - 1;
/// The one value of those bits that names no access.
const UNKNOWN_ACCESS: u32 = 3;

/// Who may open a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// The path needs a card that opens its document.
    Priced = 0,
    /// The path is open to everyone.
    Public = 1,
    /// The path is open to no one, because its document was removed or moved.
    Withdrawn = 2,
}

/// A document's number and its access, packed into four bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathEntry(u32);

impl PathEntry {
    /// How many documents can be numbered with the bits that the access leaves.
    pub const MAX_DOCUMENTS: u32 = 1 << (u32::BITS - ACCESS_BITS);

    pub fn new(document: DocumentNumber, access: Access) -> Self {
        Self((document.0 << ACCESS_BITS) | access as u32)
    }

    /// Reads what [`PathEntry::packed`] gave. Returns `None` for an access that this version does
    /// not know.
    pub fn from_packed(packed: u32) -> Option<Self> {
        if packed & ACCESS_MASK == UNKNOWN_ACCESS {
            return None;
        }
        Some(Self(packed))
    }

    /// Returns the entry as it travels: four times the document's number, plus the access.
    pub fn packed(self) -> u32 {
        self.0
    }

    pub fn document(self) -> DocumentNumber {
        DocumentNumber(self.0 >> ACCESS_BITS)
    }

    pub fn access(self) -> Access {
        match self.0 & ACCESS_MASK {
            0 => Access::Priced,
            1 => Access::Public,
            _ => Access::Withdrawn,
        }
    }
}
