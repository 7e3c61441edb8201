//! `bitcard evaluate`.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};
use bitcard_common::bits::{Depth, Width};
use bitcard_common::words::{counted, number, percent};
use bitcard_planner::{
    Monitor,
    evaluate::{Evaluation, Trial, smallest_width},
};
use serde_json::json;

use super::report;
use crate::{
    inputs::Reading,
    output::{self, Output, merged, table},
    progress::Bar,
    values::{self, Planning},
};

/// Without a target, the smallest width that leaks at most this many documents is recommended.
const USUAL_TARGET: f64 = 1.0;

#[derive(clap::Args)]
pub(crate) struct Evaluate {
    /// Catalogues, orders, usage reports, title lists, price lists or access logs; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The widths to try, parted by commas [default: 256,1024,4096, and more for a report]
    #[arg(long, value_name = "M", value_delimiter = ',', value_parser = values::width)]
    bits: Vec<Width>,
    /// Find the smallest width whose mean leak is at most this many documents
    #[arg(long, value_name = "DOCUMENTS")]
    target_leak: Option<f64>,
    /// Give every card this depth, from 1 to 16 [default: the one that leaks least]
    #[arg(long, value_name = "D", value_parser = values::depth)]
    depth: Option<Depth>,
    /// Write a self-contained page with charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    reading: Reading,
}

/// What was measured, by rising width.
pub(super) struct Findings {
    pub(super) documents: usize,
    pub(super) orders: usize,
    pub(super) simulated: bool,
    pub(super) widths: Vec<Evaluation>,
    pub(super) target: f64,
}

impl Findings {
    /// The smallest width that meets the target.
    pub(super) fn recommended(&self) -> Option<&Evaluation> {
        self.widths
            .iter()
            .find(|tried| tried.leaks.mean_leak <= self.target)
    }

    pub(super) fn advice(&self) -> String {
        let target = number(self.target);
        match self.recommended() {
            Some(best) if best.fits_cookie => {
                format!(
                    "Use {} bits: the smallest width tried whose mean leak is at most {target}.",
                    best.bits
                )
            }
            Some(best) => format!(
                "{} bits keep the mean leak at most {target}, but such a card does not fit a cookie.",
                best.bits
            ),
            None => format!(
                "No width tried keeps the mean leak at most {target}. Try wider cards, or sell large orders as prefixes."
            ),
        }
    }

    pub(super) fn method(&self) -> String {
        let orders = counted(self.orders as u64, "order");
        match self.simulated {
            true => format!(
                "Measured on {orders} drawn from the probabilities, since too few real ones are known."
            ),
            false => format!(
                "Measured on {orders} that the plan did not see: those of every fifth customer."
            ),
        }
    }
}

impl Evaluate {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        ensure!(
            self.target_leak
                .is_none_or(|target| target.is_finite() && target >= 0.0),
            "a target leak is 0 or more"
        );
        crate::inputs::check_apart(&self.files, self.report.as_ref())?;
        let library = self.reading.read(&self.files)?;
        let trial = Trial::new(library.catalog(), &library.orders, |catalog, known| {
            library.problem(catalog, known)
        });
        let (documents, target) = (
            library.documents.len(),
            self.target_leak.unwrap_or(USUAL_TARGET),
        );
        let widths = self.measure(&trial)?;
        let findings = Findings {
            documents,
            orders: trial.orders(),
            simulated: trial.is_simulated(),
            widths,
            target,
        };
        if let Some(path) = &self.report {
            fs::write(path, report::page(&findings)?)
                .with_context(|| format!("cannot write {}", path.display()))?;
            output::note(format_args!("wrote {}", path.display()));
        }
        let whole = json!({
            "documents": documents,
            "customers": library.customers.len(),
            "held_out": findings.orders,
            "simulated": findings.simulated,
            "target_leak": target,
            "recommended_bits": findings.recommended().map(|best| best.bits),
            "widths": findings.widths,
        });
        out.show(
            &merged(findings.recommended().or(findings.widths.last()), whole)?,
            || describe(&findings),
        )
    }

    fn measure(&self, trial: &Trial) -> Result<Vec<Evaluation>> {
        let at = |width: Width| {
            let (settings, monitor) = (self.planning.settings(width.get()), Monitor::default());
            let bar = Bar::new(format!("trying {} bits", width.get()));
            bar.during(
                || monitor.progress(),
                || trial.evaluate(width, &settings, self.depth, &monitor),
            )
        };
        let usual: &[u32] = match (&self.report, self.target_leak) {
            _ if !self.bits.is_empty() => &[],
            (Some(_), _) => &[64, 128, 256, 512, 1024, 2048, 4096, 8192],
            (None, Some(_)) => &[],
            (None, None) => &[256, 1024, 4096],
        };
        let widths = self
            .bits
            .iter()
            .copied()
            .chain(usual.iter().filter_map(|&bits| Width::new(bits).ok()));
        let mut found = widths.map(at).collect::<Result<Vec<_>, _>>()?;
        if let Some(target) = self.target_leak {
            found.push(smallest_width(target, at)?.map_or_else(|| at(Width::MAX), Ok)?);
        }
        found.sort_by_key(|tried| tried.bits);
        found.dedup_by_key(|tried| tried.bits);
        Ok(found)
    }
}

fn describe(findings: &Findings) -> String {
    let own = findings.widths.iter().map(|tried| {
        let (leaks, spread) = (&tried.leaks, &tried.leaks.leak_documents);
        let mean = number(spread.mean) + if leaks.estimate { " (estimate)" } else { "" };
        let [median, p90, p99, worst, price] = [
            spread.p50,
            spread.p90,
            spread.p99,
            spread.max,
            leaks.leak_price.mean,
        ]
        .map(number);
        let (bits, length) = (tried.bits.to_string(), tried.card_length.to_string());
        [
            bits,
            length,
            mean,
            median,
            p90,
            p99,
            worst,
            percent(leaks.zero_leak_share),
            price,
            tried.missed.to_string(),
        ]
    });
    let others = findings.widths.iter().map(|tried| {
        let others = &tried.baselines;
        let bloom = format!(
            "{} (k = {})",
            number(others.bloom.leaks.mean_leak),
            others.bloom.k
        );
        let [own, equal, paper] =
            [tried.leaks, others.equal_groups, others.paper].map(|leaks| number(leaks.mean_leak));
        [
            tried.bits.to_string(),
            own,
            bloom,
            paper,
            equal,
            percent(others.list_fits_share),
        ]
    });
    format!(
        "{}\n\nDocuments leaked by a card:\n{}\nMean leak beside other schemes:\n{}\n{}",
        findings.method(),
        table(
            [
                "bits",
                "characters",
                "mean",
                "median",
                "p90",
                "p99",
                "worst",
                "none",
                "mean price",
                "missed"
            ],
            own
        ),
        table(
            [
                "bits",
                "bitcard",
                "bloom filter",
                "paper",
                "equal groups",
                "plain list fits"
            ],
            others
        ),
        findings.advice(),
    )
}
