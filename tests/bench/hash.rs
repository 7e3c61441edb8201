//! The keyed hash that gives a document its positions on a card, beside others that could.

use std::hint::black_box;

use bitcard_common::{
    DocumentNumber,
    bits::{Salt, Width},
    positions::{Hasher, Secret},
};
use sha2::{Digest, Sha256};
use siphasher::sip128::SipHasher13;

use crate::{
    figures::show,
    measure::{interleaved_medians, nanoseconds_per_call, seconds},
};

pub(crate) fn hash() {
    let aes = Hasher::new(&Secret([7; 16]));
    let sip = SipHasher13::new_with_key(&[7; 16]);
    show_one_document(&aes, &sip);
    show_whole_catalogue(&aes, &sip);
}

/// Times one hash at a time. Each input depends on the last output, as a check waits for its hash.
fn show_one_document(aes: &Hasher, sip: &SipHasher13) {
    const CALLS: usize = 1_000_000;

    let width = Width::new(1024).unwrap();
    let mut last_aes = 0;
    let mut time_aes = || {
        nanoseconds_per_call(CALLS, |index| {
            let block = aes.block(Salt(last_aes), DocumentNumber(index as u32), 0);
            last_aes = block.positions(width)[0].into();
        })
    };
    let mut last_sip = 0;
    let mut time_sip = || {
        nanoseconds_per_call(CALLS, |index| {
            let words = [last_sip, index as u32, 0].map(u32::to_le_bytes);
            last_sip = sip.hash(&words.as_flattened()[..12]).h1 as u32;
        })
    };
    let mut last_sha = 0;
    let mut time_sha = || {
        nanoseconds_per_call(CALLS, |index| {
            last_sha = Sha256::digest([7, 7, 7, 7, last_sha, index as u8, 0])[0];
        })
    };

    let [by_aes, by_sip, by_sha] =
        interleaved_medians(5, [&mut time_aes, &mut time_sip, &mut time_sha]);
    black_box((last_aes, last_sip, last_sha));
    show("four positions from AES-128, which cards use", by_aes, "ns");
    show("four positions from SipHash-1-3", by_sip, "ns");
    show("four positions from SHA-256", by_sha, "ns");
}

/// Times hashing in bulk, because counting a card's leak hashes the whole catalogue.
fn show_whole_catalogue(aes: &Hasher, sip: &SipHasher13) {
    const DOCUMENTS: u32 = 100_000;
    const TO_NANOSECONDS_EACH: f64 = 1e9 / DOCUMENTS as f64;

    let sieve_with_aes = || {
        let mut documents = Vec::from_iter(0..DOCUMENTS);
        aes.retain(Salt(1), 0, black_box(&mut documents), |block| {
            block.value() & 1 == 0
        });
    };
    let sieve_with_sip = || {
        let mut documents = Vec::from_iter(0..DOCUMENTS);
        black_box(&mut documents).retain(|&document| {
            let words = [1, document, 0].map(u32::to_le_bytes);
            sip.hash(words.as_flattened()).h1 & 1 == 0
        });
    };

    let mut time_aes = || seconds(sieve_with_aes) * TO_NANOSECONDS_EACH;
    let mut time_sip = || seconds(sieve_with_sip) * TO_NANOSECONDS_EACH;
    let [by_aes, by_sip] = interleaved_medians(21, [&mut time_aes, &mut time_sip]);
    show("sieving a catalogue with AES-128", by_aes, "ns each");
    show("sieving a catalogue with SipHash-1-3", by_sip, "ns each");
}
