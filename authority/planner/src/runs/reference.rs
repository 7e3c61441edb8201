//! The paper's O(mn²) recurrence, written plainly. Tests and benchmarks hold the fast solver to it.

use super::Model;

/// The least leak of documents of price 1 in at most `bits` groups, by theorems 2 and 4.
///
/// The recurrence displayed under theorem 2 has a sum where equation 2 has a product. This follows equation 2.
pub fn reference(model: Model, probabilities: &[f64], bits: usize) -> f64 {
    let mut sorted = probabilities.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let mut least = vec![f64::INFINITY; sorted.len() + 1];
    least[0] = 0.0;
    for _ in 0..bits.min(sorted.len()) {
        // From the far end, so that `least[..end]` still belongs to the layer before.
        for end in (1..=sorted.len()).rev() {
            let (mut best, mut size, mut sum, mut untouched) = (least[end], 0.0, 0.0, 1.0);
            for (before, probability) in least[..end].iter().zip(&sorted).rev() {
                size += 1.0;
                sum += probability;
                untouched *= 1.0 - probability;
                let group = match model {
                    Model::Expected => size - sum - size * untouched,
                    Model::Single => (size - 1.0) * sum,
                };
                if before + group < best {
                    best = before + group;
                }
            }
            least[end] = best;
        }
    }
    least[sorted.len()].max(0.0)
}
