//! The result of cutting a list into runs.

use super::cost::RunCosts;

/// A list cut into runs. `bound` and `optimal` are proofs only for a list of equal weights and
/// falling probabilities.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Segmentation {
    /// Where each run starts, and then the length of the list.
    pub(crate) cuts: Vec<usize>,
    /// No cut into as many runs leaks less than this.
    pub(crate) bound: f64,
    /// Whether these cuts meet the bound.
    pub(crate) optimal: bool,
}

impl Segmentation {
    /// Wraps cuts that are known to be the best.
    pub(super) fn exact(costs: &RunCosts, cuts: Vec<usize>) -> Self {
        Self {
            bound: costs.leak(&cuts),
            cuts,
            optimal: true,
        }
    }
}
