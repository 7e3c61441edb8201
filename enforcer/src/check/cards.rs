//! One checker's verified cards. It saves the signature check alone: all else is asked of the policy each time.

use std::hash::BuildHasher;

use bitcard_common::card::VerifiedCard;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::renewal::Renewal;

/// A card ends in its signature, which only the authority can choose, so hashing the end is enough.
const HASHED: usize = 32;

pub(super) struct Entry {
    text: Box<[u8]>,
    pub(super) card: VerifiedCard,
    pub(super) renewal: Renewal,
    /// Since the clock's hand last passed.
    used: bool,
}

impl Entry {
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.text.len() + self.card.claims().bits.bytes().len()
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

fn hash(hasher: &RandomState, text: &[u8]) -> u64 {
    hasher.hash_one(&text[text.len().saturating_sub(HASHED)..])
}

impl Cards {
    pub(super) fn new(limit: usize) -> Self {
        Self { entries: Vec::new(), slots: HashTable::new(), hasher: RandomState::default(), hand: 0, bytes: 0, limit }
    }

    #[inline]
    pub(super) fn find(&mut self, text: &[u8]) -> Option<u32> {
        let slot = *self.slots.find(hash(&self.hasher, text), |&slot| *self.entries[slot as usize].text == *text)?;
        self.entry(slot).used = true;
        Some(slot)
    }

    #[inline]
    pub(super) fn entry(&mut self, slot: u32) -> &mut Entry {
        &mut self.entries[slot as usize]
    }

    pub(super) fn insert(&mut self, text: &[u8], card: VerifiedCard) -> u32 {
        let entry = Entry { text: text.into(), card, renewal: Renewal::default(), used: false };
        self.bytes += entry.bytes();
        while self.bytes > self.limit && !self.entries.is_empty() {
            self.hand = (self.hand + 1) % self.entries.len();
            if !std::mem::take(&mut self.entries[self.hand].used) {
                self.evict(self.hand);
            }
        }
        let slot = self.entries.len() as u32;
        self.entries.push(entry);
        let Self { entries, slots, hasher, .. } = self;
        slots.insert_unique(hash(hasher, text), slot, |&slot| hash(hasher, &entries[slot as usize].text));
        slot
    }

    fn evict(&mut self, at: usize) {
        let gone = self.entries.swap_remove(at);
        self.bytes -= gone.bytes();
        if let Ok(found) = self.slots.find_entry(hash(&self.hasher, &gone.text), |&slot| slot as usize == at) {
            found.remove();
        }
        let last = self.entries.len() as u32;
        if let Some(moved) = self.entries.get(at)
            && let Some(slot) = self.slots.find_mut(hash(&self.hasher, &moved.text), |&slot| slot == last)
        {
            *slot = at as u32;
        }
    }

    #[cfg(test)]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}
