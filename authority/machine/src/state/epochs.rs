//! Looking up epochs and the rollout.

use bitcard_common::{EpochId, policy::EpochMark};

use super::definition::{EpochPlan, State};
use crate::{
    error::{Error, Result},
    records::{EpochPhase, EpochRecord, Rollout, RolloutPhase},
};

impl State {
    /// An epoch that must be there, in any phase.
    pub fn epoch(&self, id: EpochId) -> Result<&EpochRecord> {
        self.epochs
            .get(&id)
            .ok_or_else(|| Error::NotFound(format!("there is no epoch {id}")))
    }

    /// The plan of an epoch that must be there, and must not be retired.
    pub fn plan(&self, id: EpochId) -> Result<&EpochPlan> {
        self.epoch(id)?;
        self.plans
            .get(&id)
            .ok_or_else(|| Error::Refused(format!("epoch {id} is retired")))
    }

    /// The epoch that new cards are issued on.
    pub fn active_epoch(&self) -> Result<&EpochRecord> {
        match self.meta.active {
            Some(id) => self.epoch(id),
            None => Err(Error::Refused(
                "no epoch is active; run `bitcard epoch rollout`".into(),
            )),
        }
    }

    /// The latest rollout, unless it has ended.
    pub fn rollout_under_way(&self) -> Option<&Rollout> {
        let rollout = self.meta.rollout.as_deref()?;
        match rollout.phase {
            RolloutPhase::Staging | RolloutPhase::Canary => Some(rollout),
            RolloutPhase::Done | RolloutPhase::RolledBack => None,
        }
    }

    /// The epoch of the rollout that is under way.
    pub(crate) fn epoch_rolling_out(&self) -> Option<EpochId> {
        self.rollout_under_way().map(|rollout| rollout.terms.epoch)
    }

    /// The rollout whose epoch is on trial as a canary.
    pub fn running_canary(&self) -> Option<&Rollout> {
        self.rollout_under_way()
            .filter(|rollout| rollout.phase == RolloutPhase::Canary)
    }

    /// The epoch that is active after a rollback that names none. Rolling back a rollout that is
    /// still under way leaves the active epoch as it is.
    pub fn rollback_target(&self) -> Option<EpochId> {
        if self.rollout_under_way().is_some() {
            self.meta.active
        } else {
            self.previous_epoch()
        }
    }

    /// The draining epoch that was active last, of those that were not rolled back themselves.
    pub(crate) fn previous_epoch(&self) -> Option<EpochId> {
        self.epochs
            .values()
            .filter(|epoch| epoch.phase == EpochPhase::Draining && epoch.activated.is_some())
            .filter(|epoch| epoch.header.mark != EpochMark::Recalled)
            .max_by_key(|epoch| epoch.activated)
            .map(|epoch| epoch.id)
    }
}
