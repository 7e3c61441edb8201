//! The counts of one COUNTER report, of which one metric is kept.

use bitcard_common::words::quoted;
use std::collections::BTreeMap;

use crate::{builder::Builder, columns::plain, error::Fault, numbers::Readings, titles::Title};

pub(crate) const USUAL_METRIC: &str = "Total_Item_Requests";
const MAX_METRICS: usize = 64;

#[derive(Default)]
struct Metric {
    name: String,
    /// The first line, and how many there are.
    rows: (u64, u64),
    /// By title.
    counts: Vec<(u32, f64)>,
}

#[derive(Default)]
pub(crate) struct Usage {
    metrics: BTreeMap<String, Metric>,
}

/// A count is whole, so `1,234` and `1.234` are both over a thousand.
pub(crate) fn count(cell: &str) -> Result<f64, Fault> {
    let Readings { point, comma } = Readings::of(cell);
    let whole = point
        .into_iter()
        .chain(comma)
        .filter(|count| count.fract() == 0.0 && (0.0..=1e15).contains(count));
    whole
        .reduce(f64::max)
        .ok_or_else(|| Fault::new(format!("{} is not a count", quoted(cell))))
}

impl Usage {
    /// `None` for a row of totals, or one that names nothing.
    pub(crate) fn title(builder: &mut Builder, title: Title, line: u64) -> Option<u32> {
        let name = plain(&title.name);
        let total = name.starts_with("totalforall") || title.ids.0.is_empty() && is_total(&name);
        if total || title.name.is_empty() && title.ids.0.is_empty() {
            builder.report().skip(
                if total {
                    "a row of totals"
                } else {
                    "no title and no identifier"
                },
                line,
            );
            return None;
        }
        Some(builder.used.add(Title {
            amount: Some(0.0),
            ..title
        }))
    }

    pub(crate) fn add(
        &mut self,
        title: u32,
        metric: &str,
        count: f64,
        line: u64,
    ) -> Result<(), Fault> {
        if self.metrics.len() > MAX_METRICS {
            return Err(Fault::new(format!(
                "the report has more than {MAX_METRICS} metrics; are its columns shifted?"
            )));
        }
        let held = self.metrics.entry(plain(metric)).or_insert_with(|| Metric {
            name: metric.into(),
            rows: (line, 0),
            counts: Vec::new(),
        });
        held.rows.1 += 1;
        match held.counts.last_mut() {
            Some(last) if last.0 == title => last.1 += count,
            _ => held.counts.push((title, count)),
        }
        Ok(())
    }

    pub(crate) fn finish(
        mut self,
        wanted: Option<&str>,
        builder: &mut Builder,
    ) -> Result<(), Fault> {
        let names = self
            .metrics
            .values()
            .map(|metric| metric.name.as_str())
            .collect::<Vec<_>>()
            .join(", ");
        let only = self
            .metrics
            .keys()
            .next()
            .filter(|_| self.metrics.len() == 1 && wanted.is_none())
            .cloned();
        let Some(chosen) = self
            .metrics
            .remove(&only.unwrap_or_else(|| plain(wanted.unwrap_or(USUAL_METRIC))))
        else {
            return Err(Fault::new(match wanted.unwrap_or(USUAL_METRIC) {
                _ if names.is_empty() => "the report holds no usage".into(),
                wanted => format!(
                    "the report has no metric {wanted}; choose one of {names} with --metric"
                ),
            }));
        };
        for (title, count) in chosen.counts {
            *builder.used.all[title as usize].amount.get_or_insert(0.0) += count;
        }
        let report = builder.report();
        report.metric = Some(chosen.name);
        if report.container != "json" {
            self.metrics
                .values()
                .for_each(|other| report.skip_many("another metric", other.rows.0, other.rows.1));
        }
        Ok(())
    }
}

pub(crate) fn is_total(name: &str) -> bool {
    name.len() <= 12
        && ["total", "totals", "grandtotal", "totalusage"].contains(&plain(name).as_str())
}
