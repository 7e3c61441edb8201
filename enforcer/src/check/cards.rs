//! One checker's verified cards. It saves the signature check alone: all else is asked of the policy each time.

use std::hash::BuildHasher;

use bitcard_common::card::VerifiedCard;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::renewal::Renewal;

/// What a card is known by. Its text is not kept: comparing all of it would cost more cache misses than the rest of a check.
///
/// The tail is about 190 bits of the signature, which only a holder of the card knows. The hash notices a change to the
/// rest, and a holder who made it collide would gain nothing but the claims of that same card.
struct Key {
    hash: u64,
    tail: [u8; 32],
}

pub(super) struct Entry {
    key: Key,
    pub(super) card: VerifiedCard,
    pub(super) renewal: Renewal,
    /// Since the clock's hand last passed.
    used: bool,
}

impl Entry {
    fn bytes(&self) -> usize {
        let claims = self.card.claims();
        size_of::<Self>()
            + claims.bits.bytes().len()
            + claims
                .sites
                .iter()
                .map(|site| size_of::<String>() + site.len())
                .sum::<usize>()
    }
}

/// Evicts by the clock algorithm. It always holds the last card, whatever the limit.
pub(super) struct Cards {
    entries: Vec<Entry>,
    slots: HashTable<u32>,
    hasher: RandomState,
    hand: usize,
    bytes: usize,
    limit: usize,
}

#[inline]
fn tail(text: &[u8]) -> [u8; 32] {
    text.last_chunk().copied().unwrap_or_default()
}

impl Cards {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            entries: Vec::new(),
            slots: HashTable::new(),
            hasher: RandomState::default(),
            hand: 0,
            bytes: 0,
            limit,
        }
    }

    #[inline]
    pub(super) fn find(&mut self, text: &[u8]) -> Option<u32> {
        // The tail alone finds the slot, so the entry is on its way from memory while the whole text is hashed.
        let tail = tail(text);
        let same = |&slot: &u32| {
            Some(&self.entries[slot as usize].key)
                .is_some_and(|key| key.tail == tail && key.hash == self.hasher.hash_one(text))
        };
        let slot = *self.slots.find(self.hasher.hash_one(tail), same)?;
        let entry = self.entry(slot);
        // The decision ends with the bits. Asking for them now overlaps that wait with the lookup of the path.
        let bits = entry.card.claims().bits.bytes();
        std::hint::black_box([
            bits.first().copied(),
            bits.get(64).copied(),
            bits.last().copied(),
        ]);
        if !entry.used {
            entry.used = true;
        }
        Some(slot)
    }

    #[inline]
    pub(super) fn entry(&mut self, slot: u32) -> &mut Entry {
        &mut self.entries[slot as usize]
    }

    pub(super) fn insert(&mut self, text: &[u8], card: VerifiedCard) -> u32 {
        let entry = Entry {
            key: Key {
                hash: self.hasher.hash_one(text),
                tail: tail(text),
            },
            card,
            renewal: Renewal::default(),
            used: false,
        };
        self.bytes += entry.bytes();
        while self.bytes > self.limit && !self.entries.is_empty() {
            self.hand = (self.hand + 1) % self.entries.len();
            if !std::mem::take(&mut self.entries[self.hand].used) {
                self.evict(self.hand);
            }
        }
        let slot = self.entries.len() as u32;
        self.entries.push(entry);
        let hash = |&slot: &u32| self.hasher.hash_one(self.entries[slot as usize].key.tail);
        self.slots.insert_unique(hash(&slot), slot, hash);
        slot
    }

    fn evict(&mut self, at: usize) {
        let gone = self.entries.swap_remove(at);
        self.bytes -= gone.bytes();
        if let Ok(found) = self
            .slots
            .find_entry(self.hasher.hash_one(gone.key.tail), |&slot| {
                slot as usize == at
            })
        {
            found.remove();
        }
        let last = self.entries.len() as u32;
        if let Some(moved) = self.entries.get(at)
            && let Some(slot) = self
                .slots
                .find_mut(self.hasher.hash_one(moved.key.tail), |&slot| slot == last)
        {
            *slot = at as u32;
        }
    }

    #[cfg(test)]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}
