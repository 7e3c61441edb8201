//! What the issuer is asked for and what it answers: a salt to use, and bits with their leak.

use bitcard_common::bits::{Bits, Salt};
use serde::{Deserialize, Serialize};

use crate::{Catalog, Worth};

/// What a card opens beyond its order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Leak {
    pub worth: Worth,
    /// The leak's share of the price of the unpaid catalogue, or of its documents when it has no
    /// price.
    pub share: f64,
    /// Whether the leak was estimated and not counted.
    pub estimate: bool,
}

impl Leak {
    /// Describes a counted leak of `worth`, in proportion to the catalogue less what is `paid`.
    pub fn counted(catalog: &Catalog, worth: Worth, paid: Worth) -> Self {
        let unpaid = catalog.total().less(paid);
        let share = if unpaid.price > 0.0 {
            worth.price / unpaid.price
        } else {
            worth.documents / unpaid.documents.max(1.0)
        };
        Self {
            worth,
            share: share.min(1.0),
            estimate: false,
        }
    }

    /// Describes a leak whose `worth` was predicted and not counted.
    pub(super) fn estimated(catalog: &Catalog, worth: Worth, paid: Worth) -> Self {
        Self {
            estimate: true,
            ..Self::counted(catalog, worth, paid)
        }
    }
}

/// The documents that a card opens, as sorted numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenedDocuments {
    /// Those that its order covers.
    pub paid: Vec<u32>,
    /// The others.
    pub leaked: Vec<u32>,
}

/// Which salts a card may have. That depends on whether its customer has one in this epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SaltChoice {
    /// The customer has no salt yet, so the best is picked from this one and those after it.
    From(Salt),
    /// The customer keeps this salt, so that asking again draws no fresh set of free documents.
    Kept(Salt),
}

impl SaltChoice {
    pub(super) fn is_kept(self) -> bool {
        matches!(self, Self::Kept(_))
    }

    /// Returns the salt to use in an attempt. Attempts are counted from 0.
    pub(super) fn for_attempt(self, attempt: u32) -> Salt {
        match self {
            Self::From(first) => Salt(first.0.wrapping_add(attempt)),
            Self::Kept(salt) => salt,
        }
    }

    pub(super) fn first(self) -> Salt {
        self.for_attempt(0)
    }
}

/// The bits for an order, and what they leak.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub bits: Bits,
    pub leak: Leak,
}
