//! The index from path fingerprint to document: about 22 bytes a path, in shards that are copied one at a time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::StateHash;
use crate::DocumentNumber;

const SHARD_BITS: u32 = 10;
const SHORT: usize = 48;

/// A keyed 128-bit hash of a host and a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Fingerprint([u32; 4]);

impl Fingerprint {
    pub fn new(value: u128) -> Self {
        Self([96, 64, 32, 0].map(|shift| (value >> shift) as u32))
    }

    pub fn value(self) -> u128 {
        self.0
            .iter()
            .fold(0, |value, &word| value << 32 | u128::from(word))
    }

    fn shard(self) -> usize {
        (self.0[0] >> (32 - SHARD_BITS)) as usize
    }

    /// Rises with the fingerprint within a shard, so a bucket is a run of sorted entries.
    fn bucket(self, buckets: usize) -> usize {
        ((u64::from(self.0[0] << SHARD_BITS) * buckets as u64) >> 32) as usize
    }
}

/// Who may open a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Holders of a card that opens it.
    Priced = 0,
    /// Everyone.
    Public = 1,
    /// No one: its document was removed or moved.
    Withdrawn = 2,
}

/// A document's number and its access, in four bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathEntry(u32);

impl PathEntry {
    /// Two bits go to the access.
    pub const MAX_DOCUMENTS: u32 = 1 << 30;

    pub fn new(document: DocumentNumber, access: Access) -> Self {
        Self(document.0 << 2 | access as u32)
    }

    /// `None` for an access that this version does not know.
    pub fn from_packed(packed: u32) -> Option<Self> {
        (packed & 3 != 3).then_some(Self(packed))
    }

    pub fn packed(self) -> u32 {
        self.0
    }

    pub fn document(self) -> DocumentNumber {
        DocumentNumber(self.0 >> 2)
    }

    pub fn access(self) -> Access {
        match self.0 & 3 {
            0 => Access::Priced,
            1 => Access::Public,
            _ => Access::Withdrawn,
        }
    }
}

pub(super) type Entry = (Fingerprint, PathEntry);

#[derive(Clone, Debug, Default)]
struct Shard {
    /// Sorted by fingerprint.
    entries: Arc<[Entry]>,
    /// Where each bucket starts. A bucket holds two entries on average.
    starts: Arc<[u32]>,
}

impl Shard {
    fn new(entries: &[Entry]) -> Self {
        let buckets = entries.len().div_ceil(2);
        let mut at = 0;
        let starts = (0..buckets).map(|bucket| {
            at += entries[at..]
                .iter()
                .take_while(|(fingerprint, _)| fingerprint.bucket(buckets) < bucket)
                .count();
            at as u32
        });
        Self {
            starts: starts.collect(),
            entries: entries.into(),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Index {
    shards: Arc<[Shard]>,
    len: usize,
    hash: StateHash,
}

impl Default for Index {
    fn default() -> Self {
        Self {
            shards: vec![Shard::default(); 1 << SHARD_BITS].into(),
            len: 0,
            hash: StateHash::default(),
        }
    }
}

impl Index {
    #[inline]
    pub(super) fn get(&self, fingerprint: Fingerprint) -> Option<PathEntry> {
        let shard = self.shards.get(fingerprint.shard())?;
        // A short shard is entered where the fingerprint should be, which saves waiting for one more place in memory.
        let start = match shard.entries.len() {
            length @ ..=SHORT => {
                let before = shard.entries[..fingerprint.bucket(length)]
                    .iter()
                    .rposition(|entry| entry.0.0[0] < fingerprint.0[0]);
                before.map_or(0, |at| at + 1)
            }
            _ => *shard.starts.get(fingerprint.bucket(shard.starts.len()))? as usize,
        };
        let candidates = shard.entries.get(start..)?.iter();
        candidates
            .take_while(|entry| entry.0.0[0] <= fingerprint.0[0])
            .find(|entry| entry.0 == fingerprint)
            .map(|e| e.1)
    }

    /// Adds or replaces entries, whose fingerprints must rise strictly.
    pub(super) fn set(&mut self, entries: &[Entry]) {
        let shards = Arc::make_mut(&mut self.shards);
        let mut merged = Vec::new();
        for run in entries.chunk_by(|a, b| a.0.shard() == b.0.shard()) {
            let shard = &mut shards[run[0].0.shard()];
            let mut old = shard.entries.iter().copied().peekable();
            merged.clear();
            for &entry in run {
                merged.extend(std::iter::from_fn(|| old.next_if(|kept| kept.0 < entry.0)));
                match old.next_if(|replaced| replaced.0 == entry.0) {
                    Some(replaced) => self.hash -= hash(replaced),
                    None => self.len += 1,
                }
                self.hash += hash(entry);
                merged.push(entry);
            }
            merged.extend(old);
            *shard = Shard::new(&merged);
        }
    }

    /// Every entry, in runs of rising fingerprints.
    pub(super) fn runs(&self) -> impl Iterator<Item = Vec<Entry>> + Send + use<> {
        let shards = self.shards.clone();
        (0..shards.len())
            .map(move |at| shards[at].entries.to_vec())
            .filter(|run| !run.is_empty())
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn hash(&self) -> StateHash {
        self.hash
    }
}

fn hash((fingerprint, place): Entry) -> StateHash {
    let value = fingerprint.value();
    StateHash::of_word(
        (value >> 64) as u64 ^ StateHash::of_word(value as u64 ^ u64::from(place.0)).0,
    )
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_index_agrees_with_a_plain_map_and_leaves_its_clones_alone() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let pool: Vec<_> = (0..20_000)
            .map(|_| Fingerprint::new(rng.random()))
            .collect();
        let (mut index, mut model) = (Index::default(), BTreeMap::new());
        for round in 0..8 {
            let (before, model_before) = (index.clone(), model.clone());
            let place = PathEntry::new(DocumentNumber(round), Access::Priced);
            let batch: BTreeMap<_, _> = (0..4000)
                .map(|_| (pool[rng.random_range(0..pool.len())], place))
                .collect();
            index.set(&batch.clone().into_iter().collect::<Vec<_>>());
            model.extend(batch);
            for fingerprint in &pool {
                assert_eq!(index.get(*fingerprint), model.get(fingerprint).copied());
                assert_eq!(
                    before.get(*fingerprint),
                    model_before.get(fingerprint).copied()
                );
            }
        }
        let mut rebuilt = Index::default();
        index.runs().for_each(|run| rebuilt.set(&run));
        assert_eq!((rebuilt.len(), rebuilt.hash()), (model.len(), index.hash()));
    }
}
