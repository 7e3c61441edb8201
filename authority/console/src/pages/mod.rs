//! The pages, all of which need a session.
//!
//! To add one, write a handler that takes a `PageContext` and returns a `PageResult`, and give it a
//! route here. The router puts all of these routes behind the session and CSRF checks.
//!
//! A change takes two steps at one path. Its GET, a handler named `confirm_…`, says what will
//! happen and changes nothing. Its POST does it.

mod audit;
mod card;
mod catalog;
mod compare;
mod confirmation;
mod customer;
mod desk;
mod epoch;
mod explain;
mod fleet;
mod health;
mod links;
mod overview;
mod paging;
mod planning;
mod reason;
mod rollback;
mod rollout;
mod sales;
mod timeline;

use std::sync::Arc;

use axum::{
    Router,
    routing::{get, post},
};

use crate::state::ConsoleState;

/// The route of every page.
pub(crate) fn routes() -> Router<Arc<ConsoleState>> {
    Router::new()
        .route("/", get(overview::show))
        .route("/fleet", get(fleet::show))
        .route("/audit", get(audit::show))
        .merge(epoch_routes())
        .merge(help_desk_routes())
}

/// The pages under the tab "Epochs".
fn epoch_routes() -> Router<Arc<ConsoleState>> {
    Router::new()
        .route("/epochs", get(timeline::show))
        .route("/epoch", get(epoch::show))
        .route("/compare", get(compare::show))
        .route("/plan", get(planning::confirm_plan).post(planning::plan))
        .route("/stage", get(rollout::confirm_stage).post(rollout::stage))
        .route(
            "/canary",
            get(rollout::confirm_canary).post(rollout::start_canary),
        )
        .route(
            "/activate",
            get(rollout::confirm_activate).post(rollout::activate),
        )
        .route(
            "/rollback",
            get(rollback::confirm_roll_back).post(rollback::roll_back),
        )
        .route(
            "/resume",
            get(planning::confirm_resume).post(planning::resume),
        )
}

/// The pages under the tab "Help desk".
fn help_desk_routes() -> Router<Arc<ConsoleState>> {
    Router::new()
        .route("/desk", get(desk::show))
        .route("/explain", post(explain::show))
        .route("/documents", get(catalog::list))
        .route("/document", get(catalog::show))
        .route("/customers", get(customer::list))
        .route("/customer", get(customer::show))
        .route("/issue", get(sales::confirm_issue).post(sales::issue))
        .route("/revoke", get(sales::confirm_revoke).post(sales::revoke))
        .route("/pardon", get(sales::confirm_pardon).post(sales::pardon))
}
