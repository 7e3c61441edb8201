//! Sums and maxima of amounts that are never negative.

/// Adds the values in their order. No values give 0, where [`Iterator::sum`] gives −0, which would
/// be printed with its sign.
#[inline]
pub(crate) fn sum(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |sum, value| sum + value)
}

/// Returns the largest value, or 0 when none is larger.
#[inline]
pub(crate) fn max(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}
