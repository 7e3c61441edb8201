//! The counts of one COUNTER report, tabular or JSON.
//!
//! A report can count each title in several metrics, of which one is kept. Which one is known only
//! at the report's end, so the counts of all are held until then.

use std::collections::BTreeMap;

use crate::{
    builder::LibraryBuilder,
    error::InputError,
    report::{FileReport, Skipped, skip_reason},
    text::{is_total_label, normalize},
    titles::{Title, TitleIndex},
};

/// The metric that is kept unless the user names another, or the report has only one.
pub(crate) const DEFAULT_METRIC: &str = "Total_Item_Requests";
const MAX_METRICS: usize = 64;

/// Adds the title of a row of a report, with a count of zero so far. A row of totals, or one that
/// names nothing, is reported as skipped and gives `None`.
pub(crate) fn add_title(
    mut title: Title,
    line: u64,
    builder: &mut LibraryBuilder,
) -> Option<TitleIndex> {
    let name = normalize(&title.name);
    if name.starts_with("totalforall") || (title.ids.is_empty() && is_total_label(&name)) {
        builder.report().skip(skip_reason::TOTALS, line);
        return None;
    }
    if title.is_unnamed() {
        builder.report().skip(skip_reason::UNNAMED, line);
        return None;
    }

    title.amount = Some(0.0);
    Some(builder.used_titles.add(title))
}

/// The sum of one title's consecutive rows in one metric.
struct TitleCount {
    title: TitleIndex,
    count: f64,
}

/// Everything that a report counts in one metric.
struct MetricCounts {
    /// The metric's name as the report first spells it.
    name: String,
    first_line: u64,
    rows: u64,
    counts: Vec<TitleCount>,
}

/// The counts of the report that is being read.
#[derive(Default)]
pub(crate) struct UsageCounts {
    /// The metrics by their normalized names.
    metrics: BTreeMap<String, MetricCounts>,
}

impl UsageCounts {
    pub(crate) fn add(
        &mut self,
        title: TitleIndex,
        metric_name: &str,
        count: f64,
        line: u64,
    ) -> Result<(), InputError> {
        if self.metrics.len() > MAX_METRICS {
            return Err(InputError::new(format!(
                "the report has more than {MAX_METRICS} metrics; are its columns shifted?"
            )));
        }

        let metric = self
            .metrics
            .entry(normalize(metric_name))
            .or_insert_with(|| MetricCounts {
                name: metric_name.into(),
                first_line: line,
                rows: 0,
                counts: Vec::new(),
            });
        metric.rows += 1;
        match metric.counts.last_mut() {
            Some(last) if last.title == title => last.count += count,
            _ => metric.counts.push(TitleCount { title, count }),
        }
        Ok(())
    }

    /// Takes out one metric, and adds its counts to their titles. `wanted` is the user's choice.
    pub(crate) fn apply_metric(
        &mut self,
        wanted: Option<&str>,
        builder: &mut LibraryBuilder,
    ) -> Result<(), InputError> {
        let metric = self.take_metric(wanted)?;
        for TitleCount { title, count } in metric.counts {
            let title = builder.used_titles.get_mut(title);
            title.amount = Some(title.amount.unwrap_or(0.0) + count);
        }
        builder.report().metric = Some(metric.name);
        Ok(())
    }

    /// Reports the rows of the metrics that were not applied as skipped. This makes sense only for
    /// a table, where each row has one metric.
    pub(crate) fn skip_other_metrics(self, report: &mut FileReport) {
        for metric in self.metrics.values() {
            report.skip_many(Skipped::ANOTHER_METRIC, metric.first_line, metric.rows);
        }
    }

    fn take_metric(&mut self, wanted: Option<&str>) -> Result<MetricCounts, InputError> {
        let name = wanted.unwrap_or(DEFAULT_METRIC);
        let taken = if wanted.is_none() && self.metrics.len() == 1 {
            self.metrics.pop_first().map(|(_, metric)| metric)
        } else {
            self.metrics.remove(&normalize(name))
        };
        taken.ok_or_else(|| self.missing_metric_error(name))
    }

    fn missing_metric_error(&self, wanted: &str) -> InputError {
        let names: Vec<_> = self
            .metrics
            .values()
            .map(|metric| metric.name.as_str())
            .collect();
        let names = names.join(", ");
        if names.is_empty() {
            return InputError::new("the report holds no usage");
        }
        InputError::new(format!(
            "the report has no metric {wanted}; choose one of {names} with --metric"
        ))
    }
}
