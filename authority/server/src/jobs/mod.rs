//! What a member does by itself. Each job takes what it needs, and all but `advertise` run for as
//! long as the member does.

mod advertise;
mod gossip;
mod pruning;
mod replanning;
mod rollouts;

pub(crate) use advertise::advertise_address;
pub(crate) use gossip::share_reports;
pub(crate) use pruning::prune_regularly;
pub(crate) use replanning::replan_when_due;
pub(crate) use rollouts::advance_rollouts;
