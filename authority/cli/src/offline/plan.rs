//! `bitcard plan`.

use std::{fs::File, path::PathBuf};

use anyhow::{Context, Result};
use bitcard_common::words::{number, quality};
use bitcard_planner::{Monitor, Objective, plan};
use serde_json::json;

use crate::{
    inputs::Reading,
    output::{self, Output, facts},
    progress::Bar,
    values::Planning,
};

#[derive(clap::Args)]
pub(crate) struct Plan {
    /// Catalogues, orders, usage reports, title lists, price lists or access logs; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The width of a card
    #[arg(long, value_name = "M")]
    bits: u32,
    /// Write each document's bit, from 0
    #[arg(long, value_name = "PLAN.csv")]
    out: Option<PathBuf>,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    reading: Reading,
}

impl Plan {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        crate::inputs::check_apart(&self.files, self.out.as_ref())?;
        let library = self.reading.read(&self.files)?;
        let (documents, customers) = (library.documents.len(), library.customers.len());
        let problem = library.problem(&library.catalog(), &library.orders);
        // At ten million documents, the rest of the library is a gigabyte that the solver can use.
        let mut ids = Vec::new();
        ids.extend(
            library
                .into_ids()
                .take(if self.out.is_some() { documents } else { 0 }),
        );
        let (settings, monitor) = (self.planning.settings(self.bits), Monitor::default());
        let plan = Bar::new("planning").during(
            || monitor.progress(),
            || plan(&problem, &settings, &monitor),
        )?;
        if let Some(path) = &self.out {
            let rows = ids
                .iter()
                .zip(&plan.bits)
                .map(|(id, bit)| [id.as_str().into(), bit.to_string().into()]);
            let written = File::create(path)
                .and_then(|file| Ok(output::write_csv(file, ["document", "bit"], rows)?));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }
        let total = problem.probability_total();
        if plan.objective == Objective::Single && (total - 1.0).abs() > 0.01 {
            output::note(format_args!(
                "note: the probabilities add up to {}; divide by that for the leak of one order",
                number(total)
            ));
        }
        let found = json!({
            "documents": documents,
            "customers": customers,
            "bits": self.bits,
            "objective": plan.objective.name(),
            "leak": plan.leak,
            "lower_bound": plan.lower_bound,
            "optimal": plan.optimal,
            "coarsening_cost": plan.coarsening_cost,
            "probability_total": total,
            "seed": settings.seed,
        });
        out.show(&found, || {
            facts([
                ("documents", number(documents as f64)),
                ("bits", self.bits.to_string()),
                ("objective", plan.objective.name().into()),
                (
                    "leak at depth 1",
                    quality(
                        plan.objective.name(),
                        plan.leak,
                        plan.lower_bound,
                        plan.optimal,
                    ),
                ),
                (
                    "cost of coarsening",
                    plan.coarsening_cost.map(number).unwrap_or_default(),
                ),
            ])
        })
    }
}
