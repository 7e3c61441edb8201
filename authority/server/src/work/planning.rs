//! Planning an epoch from the stored catalogue and orders. It works on a clone of the state, so it blocks nothing.

use std::sync::Arc;

use bitcard_common::{EpochId, bits::Width, positions::Secret};
use bitcard_planner::{Monitor, Orders, PlanError, Problem, Settings, plan};

use crate::{
    authority::Authority,
    error::{Error, Result},
    machine::{
        Command, State,
        epochs::{Epoch, Planned, Quality},
        tables::CUSTOMERS,
    },
};

/// Stops the planning when whoever waits for it goes away.
pub(super) struct Watched(pub(super) Arc<Monitor>);

impl Drop for Watched {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl From<PlanError> for Error {
    fn from(error: PlanError) -> Self {
        match error {
            PlanError::NoOrders(_) | PlanError::Cancelled(_) => Self::Refused(error.to_string()),
            _ => Self::invalid(error),
        }
    }
}

impl State {
    /// Changes whenever a plan could come out differently.
    pub(crate) fn demand_version(&self) -> u64 {
        self.meta
            .catalog_version
            .max(self.meta.orders_version)
            .max(self.meta.packages_version)
    }
}

impl Epoch {
    /// The settings that plan another like it.
    pub(crate) fn settings(&self) -> Settings {
        let Quality {
            objective,
            asked_for,
            coarsen,
            blend,
            ..
        } = self.quality;
        Settings {
            bits: self.header.width.get(),
            objective: asked_for.then_some(objective),
            seed: rand::random(),
            coarsen,
            blend,
        }
    }
}

impl Authority {
    /// The orders of the subscriptions that have not ended.
    pub(super) fn orders(&self, state: &State) -> Result<Orders> {
        let (mut orders, now, known) = (
            Orders::default(),
            bitcard_support::now(),
            state.documents.len() as u32,
        );
        for customer in self.store.all(CUSTOMERS) {
            let customer = customer?;
            if !customer.has_ended(now) && !customer.order.is_empty() {
                orders.push(
                    state
                        .expand(&customer.order)
                        .into_iter()
                        .filter(|&number| number < known),
                );
            }
        }
        Ok(orders)
    }

    pub(super) fn problem(&self, state: &State, orders: &Orders) -> Problem {
        Problem::new(
            &self.issuers.catalog(state),
            state.catalog().into_iter(),
            orders,
            state.meta.counted,
        )
    }

    /// Dropping the future cancels the planning.
    pub(crate) async fn plan_epoch(
        self: &Arc<Self>,
        actor: &str,
        settings: Settings,
        monitor: Arc<Monitor>,
    ) -> Result<EpochId> {
        let width = Width::new(settings.bits).map_err(Error::invalid)?;
        settings.check()?;
        let _watched = Watched(monitor.clone());
        let planned = self.toil(move |this, state| {
            if state.meta.documents == 0 {
                return Err(Error::Refused(
                    "the catalogue is empty; run `bitcard catalog import` first".into(),
                ));
            }
            let problem = this.problem(state, &this.orders(state)?);
            let plan = plan(&problem, &settings, &monitor)?;
            let quality = Quality {
                objective: plan.objective,
                asked_for: settings.objective.is_some(),
                coarsen: settings.coarsen,
                blend: settings.blend,
                version: state.demand_version(),
                documents: problem.len() as u64,
                leak: plan.leak,
                lower_bound: plan.lower_bound,
                optimal: plan.optimal,
                coarsening_cost: plan.coarsening_cost,
            };
            let bits: Vec<_> = plan
                .bits
                .iter()
                .flat_map(|&bit| (bit as u16).to_be_bytes())
                .collect();
            Ok(Planned {
                width,
                secret: Secret(rand::random()),
                quality,
                bits: bits.into(),
                loads: plan.loads,
            })
        });
        Ok(EpochId(
            self.node
                .submit(actor, Command::AddEpoch(planned.await?))
                .await?
                .number(),
        ))
    }
}
