//! How a host and a path become a fingerprint, and which lookups a check can skip.

use std::hash::Hasher;

use serde::{Deserialize, Serialize};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::index::Fingerprint;
use crate::positions::Secret;

/// What it takes to look up a library's paths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    /// The key of the hash that makes fingerprints.
    pub fingerprint_key: Secret,
    /// Bit k is set when some prefix document has k slashes, and bit 63 stands for 63 or more. A
    /// prefix with any other number of slashes needs no lookup.
    pub prefix_levels: u64,
    /// Whether any document names a host.
    pub hosts: bool,
}

impl Layout {
    /// Hashes a host and a path. A host holds no `/` and a path starts with one, so joining them is
    /// unambiguous.
    #[inline]
    pub fn fingerprint(&self, host: &[u8], path: &[u8]) -> Fingerprint {
        let mut hasher = SipHasher13::new_with_key(&self.fingerprint_key.0);
        if host.is_empty() {
            return Fingerprint::new(hasher.hash(path).as_u128());
        }

        hasher.write(host);
        hasher.write(path);
        Fingerprint::new(hasher.finish128().as_u128())
    }

    /// Makes lookups reach a document at this host and path.
    pub fn include_path(&mut self, host: &[u8], path: &[u8]) {
        if !host.is_empty() {
            self.hosts = true;
        }
        if path.ends_with(b"/") {
            let slashes = path.iter().filter(|&&byte| byte == b'/').count();
            self.prefix_levels |= level_bit(slashes);
        }
    }

    /// Tells whether any document is a prefix, which covers everything under its path.
    #[inline]
    pub(crate) fn has_prefixes(&self) -> bool {
        self.prefix_levels != 0
    }

    /// Tells whether a prefix with this many slashes could be a document.
    #[inline]
    pub(crate) fn has_prefixes_with(&self, slashes: usize) -> bool {
        self.prefix_levels & level_bit(slashes) != 0
    }
}

/// Returns the bit of [`Layout::prefix_levels`] that stands for prefixes with this many slashes.
#[inline]
fn level_bit(slashes: usize) -> u64 {
    1 << slashes.min(63)
}
