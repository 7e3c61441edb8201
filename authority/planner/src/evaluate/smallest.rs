//! Searches for the smallest width that keeps the leak within a target.

use bitcard_common::bits::Width;

use super::trial::Evaluation;

/// The width that is tried first.
const FIRST_WIDTH: u32 = 256;

/// Returns the evaluation at the smallest width, to within 1%, whose mean leak is at most `target`
/// documents, or `None` when no card is wide enough.
///
/// Leak falls with width but for chance. So the width is quadrupled until it is enough, and the
/// last step is then bisected.
pub fn smallest_width<E>(
    target: f64,
    mut evaluate: impl FnMut(Width) -> Result<Evaluation, E>,
) -> Result<Option<Evaluation>, E> {
    let mut too_narrow = 0;
    let mut wide_enough: Option<Evaluation> = None;
    loop {
        let bits = match &wide_enough {
            None => (too_narrow * 4).max(FIRST_WIDTH),
            Some(found) => {
                let precision = (found.bits / 100).max(1);
                if found.bits - too_narrow <= precision {
                    return Ok(wide_enough);
                }
                too_narrow.midpoint(found.bits)
            }
        };
        let Ok(width) = Width::new(bits) else {
            return Ok(None);
        };

        let evaluation = evaluate(width)?;
        if evaluation.leaks.mean_leak <= target {
            wide_enough = Some(evaluation);
        } else {
            too_narrow = bits;
        }
    }
}
