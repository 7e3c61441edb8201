//! The paper's O(mn²) recurrence, written plainly. Tests and benchmarks hold the fast solver to it.

use super::model::Model;

/// Returns the least leak of documents of price 1 in at most `bits` groups, by theorems 2 and 4.
///
/// The recurrence displayed under theorem 2 has a sum where equation 2 has a product. This follows
/// equation 2.
pub fn reference(model: Model, probabilities: &[f64], bits: usize) -> f64 {
    let mut sorted = probabilities.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));

    // `least[end]` is the least leak of the first `end` documents, in the groups allowed so far.
    let mut least = vec![f64::INFINITY; sorted.len() + 1];
    least[0] = 0.0;
    for _ in 0..bits.min(sorted.len()) {
        // Going from the far end leaves `least[..end]` as it was with one group fewer.
        for end in (1..=sorted.len()).rev() {
            let mut best = least[end];

            // The last group grows backwards from `end`, one document at a time.
            let mut size = 0.0;
            let mut probability_sum = 0.0;
            let mut untouched_chance = 1.0;
            for (leak_before, probability) in least[..end].iter().zip(&sorted).rev() {
                size += 1.0;
                probability_sum += probability;
                untouched_chance *= 1.0 - probability;
                let group_leak = match model {
                    Model::Expected => size - probability_sum - size * untouched_chance,
                    Model::Single => (size - 1.0) * probability_sum,
                };
                if leak_before + group_leak < best {
                    best = leak_before + group_leak;
                }
            }
            least[end] = best;
        }
    }
    least[sorted.len()].max(0.0)
}
