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

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub struct Page(Registry);

impl Page {
    pub fn new(prefix: &str) -> Self {
        Self(Registry::with_prefix(prefix))
    }

    pub fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.0.register(name, help, ConstGauge::new(value));
    }

    pub fn flag(&mut self, name: &str, help: &str, value: bool) {
        self.0
            .register(name, help, ConstGauge::new(i64::from(value)));
    }

    pub fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.0.register(name, help, ConstCounter::new(value));
    }

    /// The labels are static, and so bounded.
    pub fn counters(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        counts: impl Iterator<Item = (&'static str, u64)>,
    ) {
        let family = Family::<[(&str, &str); 1], Counter>::default();
        counts.for_each(|(value, count)| _ = family.get_or_create(&[(label, value)]).inc_by(count));
        self.0.register(name, help, family);
    }

    /// What the authority and the enforcers both say of the policy that they hold.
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
            policy.paths() as f64,
        );
        self.gauge(
            "revocations",
            "Revoked cards that have not expired",
            policy.revocations().len() as f64,
        );
    }

    pub fn finish(self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.0);
        text
    }
}
