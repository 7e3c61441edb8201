//! How leak is spread over customers.

use serde::Serialize;

use crate::Leak;

/// The mean and some percentiles of one quantity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Spread {
    pub mean: f64,
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub max: f64,
}

impl Spread {
    /// A percentile is the least value that so large a share of the values does not exceed.
    pub fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut sorted: Vec<_> = values.collect();
        sorted.sort_by(f64::total_cmp);
        let at = |percent: usize| {
            sorted
                .get((sorted.len() * percent).div_ceil(100).max(1) - 1)
                .copied()
                .unwrap_or(0.0)
        };
        let mean = sorted.iter().fold(0.0, |sum, value| sum + value) / sorted.len().max(1) as f64;
        Self {
            mean,
            p50: at(50),
            p90: at(90),
            p99: at(99),
            max: at(100),
        }
    }
}

/// The leak of one scheme's cards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Leaks {
    /// In documents, as is `max_leak`.
    pub mean_leak: f64,
    pub max_leak: f64,
    pub zero_leak_share: f64,
    pub leak_documents: Spread,
    pub leak_price: Spread,
    /// Whether any card's leak was estimated and not counted.
    pub estimate: bool,
}

impl Leaks {
    pub(super) fn of(leaks: &[Leak]) -> Self {
        let documents = Spread::of(leaks.iter().map(|leak| leak.worth.documents));
        // An estimated card leaks nothing with the chance that a Poisson count is zero.
        let zero = |leak: &Leak| match leak.estimate {
            true => (-leak.worth.documents).exp(),
            false => f64::from(leak.worth.documents == 0.0),
        };
        Self {
            mean_leak: documents.mean,
            max_leak: documents.max,
            zero_leak_share: Spread::of(leaks.iter().map(zero)).mean,
            leak_documents: documents,
            leak_price: Spread::of(leaks.iter().map(|leak| leak.worth.price)),
            estimate: leaks.iter().any(|leak| leak.estimate),
        }
    }
}
