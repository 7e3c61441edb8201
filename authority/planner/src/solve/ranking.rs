//! Sorts items for the solvers. This is where ties are broken at random and topics are dealt out (paper, section 6).

use foldhash::HashMap;
use rand::{Rng, RngCore};

use crate::{Problem, problem::Item};

/// The items by falling `key`, which is never negative. Equal ones come in random order with each topic spread
/// evenly among them, so that any run of them holds as little of one topic as it can.
pub(super) fn rank(
    problem: &Problem,
    key: impl Fn(&Item) -> f64,
    rng: &mut impl RngCore,
) -> Vec<u32> {
    // The bits of floats that are not negative sort as the floats do.
    let keyed = |(item, at): (&Item, u32)| (!key(item).to_bits(), rng.next_u32(), at);
    let mut ranked: Vec<_> = problem.items.iter().zip(0..).map(keyed).collect();
    ranked.sort_unstable();
    if !problem.topics.is_empty() {
        for tied in ranked
            .chunk_by_mut(|a, b| a.0 == b.0)
            .filter(|tied| tied.len() > 2)
        {
            deal(tied, &problem.topics, rng);
        }
    }
    ranked.iter().map(|entry| entry.2).collect()
}

fn deal(tied: &mut [(u64, u32, u32)], topics: &[u32], rng: &mut impl RngCore) {
    let mut hands: HashMap<u32, (f64, f64)> = HashMap::default();
    for entry in tied.iter() {
        hands
            .entry(topics[entry.2 as usize])
            .or_insert_with(|| (0.0, rng.random()))
            .0 += 1.0;
    }
    for entry in tied.iter_mut() {
        if let Some((count, dealt)) = hands.get_mut(&topics[entry.2 as usize]) {
            entry.1 = (*dealt / *count * f64::from(u32::MAX)) as u32;
            *dealt += 1.0;
        }
    }
    tied.sort_unstable();
}

/// Each item's group, when the ranking is cut at these places.
pub(super) fn cut(ranking: &[u32], cuts: &[usize]) -> Vec<u32> {
    let mut groups = vec![0; ranking.len()];
    for (run, group) in cuts.windows(2).zip(0..) {
        ranking[run[0]..run[1]]
            .iter()
            .for_each(|&item| groups[item as usize] = group);
    }
    groups
}
