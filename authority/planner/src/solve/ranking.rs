//! Sorts items for the solvers. This is where ties are broken at random and topics are dealt out
//! (the paper's section 6).

use foldhash::HashMap;
use rand::{Rng, RngCore};

use crate::{Problem, item::Item};

/// An item with what it is sorted by. The fields are compared in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RankedItem {
    /// The bits of the key, inverted so that the largest key comes first. The bits of floats that
    /// are not negative sort as the floats do.
    inverted_key: u64,
    tie_breaker: u32,
    item: u32,
}

/// Returns the items by falling `key`, which is never negative. Equal ones come in random order
/// with each topic spread evenly among them, so that any run of them holds as little of one topic
/// as it can.
pub(super) fn rank(
    problem: &Problem,
    key: impl Fn(&Item) -> f64,
    rng: &mut impl RngCore,
) -> Vec<u32> {
    let mut ranked = Vec::with_capacity(problem.len());
    for (item, index) in problem.items.iter().zip(0..) {
        ranked.push(RankedItem {
            inverted_key: !key(item).to_bits(),
            tie_breaker: rng.next_u32(),
            item: index,
        });
    }
    ranked.sort_unstable();

    if !problem.topics.is_empty() {
        for tied in ranked.chunk_by_mut(|a, b| a.inverted_key == b.inverted_key) {
            if tied.len() > 2 {
                spread_topics(tied, &problem.topics, rng);
            }
        }
    }
    ranked.iter().map(|ranked| ranked.item).collect()
}

/// Spaces the tied items of one topic evenly over the range of tie breakers.
struct TopicSpacing {
    /// How many of the tied items have the topic.
    count: f64,
    /// The place of the next one, from 0 to `count`. It starts at a random fraction.
    next_place: f64,
}

/// Reorders tied items so that those of each topic lie at even distances.
fn spread_topics(tied: &mut [RankedItem], topics: &[u32], rng: &mut impl RngCore) {
    let mut spacings: HashMap<u32, TopicSpacing> = HashMap::default();
    for ranked in tied.iter() {
        let topic = topics[ranked.item as usize];
        let spacing = spacings.entry(topic).or_insert_with(|| TopicSpacing {
            count: 0.0,
            next_place: rng.random(),
        });
        spacing.count += 1.0;
    }

    for ranked in tied.iter_mut() {
        if let Some(spacing) = spacings.get_mut(&topics[ranked.item as usize]) {
            let share = spacing.next_place / spacing.count;
            ranked.tie_breaker = (share * f64::from(u32::MAX)) as u32;
            spacing.next_place += 1.0;
        }
    }
    tied.sort_unstable();
}

/// Returns the group of each item, when each run of the ranking between two cuts is a group.
pub(super) fn cut(ranking: &[u32], cuts: &[usize]) -> Vec<u32> {
    let mut groups = vec![0; ranking.len()];
    for (run, group) in cuts.windows(2).zip(0..) {
        for &item in &ranking[run[0]..run[1]] {
            groups[item as usize] = group;
        }
    }
    groups
}
