//! Plans epochs and chooses the bits of cards. Pure: no I/O, no clock, and randomness only from seeds.
//!
//! [`Document`]s make a [`Catalog`]; with [`Orders`] that makes a [`Problem`]; [`plan`] solves it; and an
//! [`Issuer`] turns the plan and an order into the bits that leak least.

mod catalog;
mod demand;
mod document;
pub mod evaluate;
mod hierarchy;
mod issuer;
mod loads;
mod monitor;
mod objective;
mod orders;
mod plan;
mod problem;
pub mod runs;
mod solve;

pub use catalog::{Catalog, Worth};
pub use demand::Demand;
pub use document::{Details, Document, Field, FieldError, MAX_NAME, check_name};
pub use issuer::{Choice, Issuer, Leak, SaltChoice, width_for};
pub use loads::Loads;
pub use monitor::{Cancelled, Monitor};
pub use objective::Objective;
pub use orders::Orders;
pub use plan::{Plan, PlanError, Settings, plan};
pub use problem::Problem;
