//! A page of metrics for Prometheus, made afresh for each scrape.

use bitcard_common::policy::Policy;
use prometheus_client::{
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::ConstGauge,
    },
    registry::Registry,
};

/// The `Content-Type` to serve a page with.
pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// The metrics of one scrape. Add each with its value, then call [`MetricsPage::finish`].
pub struct MetricsPage(Registry);

impl MetricsPage {
    /// Starts an empty page, on which every name will start with `prefix`.
    pub fn new(prefix: &str) -> Self {
        Self(Registry::with_prefix(prefix))
    }

    /// Adds a value that may rise and fall.
    pub fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.0.register(name, help, ConstGauge::new(value));
    }

    /// Adds a gauge that is 1 for true and 0 for false.
    pub fn flag(&mut self, name: &str, help: &str, value: bool) {
        self.0
            .register(name, help, ConstGauge::new(i64::from(value)));
    }

    /// Adds a count that only rises.
    pub fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.0.register(name, help, ConstCounter::new(value));
    }

    /// Adds a counter for each value of one label. The values are static, so their number is
    /// bounded.
    pub fn counters(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        counts: impl Iterator<Item = (&'static str, u64)>,
    ) {
        let family = Family::<[(&str, &str); 1], Counter>::default();
        for (value, count) in counts {
            family.get_or_create(&[(label, value)]).inc_by(count);
        }
        self.0.register(name, help, family);
    }

    /// Adds what the authority and the enforcers both say of the policy that they hold.
    pub fn policy(&mut self, policy: &Policy) {
        self.gauge(
            "revision",
            "The position of the last change within its generation",
            policy.revision().position as f64,
        );
        self.gauge(
            "generation",
            "Grows at each restore",
            policy.revision().generation.into(),
        );
        self.gauge(
            "live_epochs",
            "Epochs that enforcers hold",
            policy.epochs().count() as f64,
        );
        self.gauge(
            "paths",
            "Known paths, withdrawn ones included",
            policy.path_count() as f64,
        );
        self.gauge(
            "revocations",
            "Revoked cards that have not expired",
            policy.revocations().len() as f64,
        );
    }

    /// Returns the page in OpenMetrics' text format.
    pub fn finish(self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.0);
        text
    }
}
