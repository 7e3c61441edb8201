//! A synthetic library, generated from a seed. No document or customer in it is real.

use bitcard_planner::{Details, Document};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Library;

const TOPICS: [&str; 12] = [
    "astronomy",
    "botany",
    "chemistry",
    "economics",
    "geology",
    "history",
    "law",
    "linguistics",
    "mathematics",
    "medicine",
    "music",
    "zoology",
];

/// The library that `bitcard up` serves when it is given no files.
pub fn library() -> Library {
    generate(2400, 1500, 1)
}

/// Popularity falls off as in Zipf's law, order sizes have a long tail, and each customer leans to one topic.
pub fn generate(documents: usize, customers: usize, seed: u64) -> Library {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let shelf = documents.div_ceil(TOPICS.len());
    let document = |number: usize| {
        let (topic, rank) = (TOPICS[number % TOPICS.len()], number / TOPICS.len() + 1);
        let title = Some(format!("Synthetic paper {rank} on {topic}").into());
        let details = Some(Box::new(Details {
            title,
            topic: Some(topic.into()),
            ..Details::default()
        }));
        Document {
            id: format!("{topic}-{rank}").into(),
            details,
            ..Document::default()
        }
    };
    let mut order = || {
        let favourite = rng.random_range(0..TOPICS.len());
        let size = (3.0 / rng.random_range(0.002..1.0_f64).powf(0.7)) as usize;
        let mut pick = || {
            let topic = if rng.random_bool(0.8) {
                favourite
            } else {
                rng.random_range(0..TOPICS.len())
            };
            let rank = ((shelf + 4) as f64 / 4.0).powf(rng.random()) * 4.0 - 4.0;
            ((rank as usize * TOPICS.len() + topic) % documents.max(1)) as u32
        };
        (0..size.min(documents)).map(|_| pick()).collect::<Vec<_>>()
    };
    Library {
        documents: (0..documents).map(document).collect(),
        listed: vec![true; documents],
        customers: (1..=customers)
            .map(|number| format!("reader-{number}").into())
            .collect(),
        orders: (0..customers).map(|_| order()).collect(),
        ..Library::default()
    }
}
