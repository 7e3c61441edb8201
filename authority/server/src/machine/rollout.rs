//! The rollout of an epoch, and the way back. It is state, so it survives a restart and a change of leader.

use std::sync::Arc;

use bitcard_common::{EpochId, Revision, Timestamp, policy::EpochMark};
use serde::{Deserialize, Serialize};

use super::{
    AUTHORITY, State, Txn,
    access::Role,
    epochs::{self, Epoch, Phase},
    quoted, some_of,
};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Step {
    Staging,
    Canary,
    Done,
    RolledBack,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Canary {
    /// Of the customers.
    pub(crate) share: f64,
    /// `None` lasts until an operator ends it.
    pub(crate) seconds: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Start {
    pub(crate) epoch: EpochId,
    pub(crate) without: Vec<String>,
    pub(crate) force: bool,
    pub(crate) canary: Option<Canary>,
    /// For a rollout that re-planning starts: the epoch that it found wanting.
    pub(crate) replaces: Option<EpochId>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Rollout {
    /// Changes with every step, so that what was decided on an earlier one is not done.
    pub(crate) serial: u64,
    pub(crate) terms: Start,
    pub(crate) step: Step,
    pub(crate) started_at: Timestamp,
    /// What the enforcers must hold.
    pub(crate) needs: Revision,
    pub(crate) canary_since: Option<Timestamp>,
    pub(crate) reason: String,
}

impl State {
    /// The rollout that is under way.
    pub(crate) fn rollout(&self) -> Option<&Rollout> {
        self.meta
            .rollout
            .as_deref()
            .filter(|rollout| matches!(rollout.step, Step::Staging | Step::Canary))
    }

    /// The epoch that is active after a rollback that names none. Rolling back a rollout that is
    /// still under way leaves the active epoch as it is.
    pub(crate) fn rollback_target(&self) -> Option<EpochId> {
        if self.rollout().is_some() {
            return self.meta.active;
        }
        self.fallback().map(|epoch| epoch.id)
    }

    /// Where a rollback goes by default: the live epoch that was active last, and was not rolled back itself.
    pub(crate) fn fallback(&self) -> Option<&Epoch> {
        let earlier = self
            .epochs
            .values()
            .filter(|epoch| epoch.phase == Phase::Draining && epoch.activated.is_some());
        earlier
            .filter(|epoch| epoch.header.mark != EpochMark::Recalled)
            .max_by_key(|epoch| epoch.activated)
    }
}

impl Start {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let (id, state) = (self.epoch, &txn.state);
        let under_way = state.rollout().cloned();
        if self.replaces.is_some()
            && (self.replaces != state.meta.active
                || under_way.is_some()
                || state.meta.replanning_paused)
        {
            return Err(Error::Stale);
        }
        let is_enforcer = |name: &&String| {
            state
                .credentials
                .get(*name)
                .is_some_and(|held| held.role == Role::Enforcer)
        };
        if let Some(name) = self.without.iter().find(|name| !is_enforcer(name)) {
            return Err(Error::NotFound(format!(
                "there is no enforcer {}",
                quoted(name)
            )));
        }
        if state.epoch(id)?.phase == Phase::Active {
            return Err(Error::Refused(format!("epoch {id} is active already")));
        }
        if self.canary.is_some() && state.meta.active.is_none() {
            return Err(Error::Refused(
                "a canary needs an active epoch beside it".into(),
            ));
        }
        let canary = under_way.filter(|rollout| rollout.step == Step::Canary);
        if let Some(other) = canary
            .as_ref()
            .map(|rollout| rollout.terms.epoch)
            .filter(|&other| other != id)
        {
            return Err(Error::Refused(format!(
                "epoch {other} is a canary; activate it or roll it back first"
            )));
        }
        epochs::stage(txn, id)?;
        if canary.is_none() {
            epochs::shift(
                txn,
                id,
                Phase::Staged,
                if self.canary.is_some() {
                    EpochMark::Watched
                } else {
                    EpochMark::Plain
                },
            )?;
        }
        let mut detail = format!("epoch {id}");
        detail.extend(
            self.canary
                .map(|canary| format!(", as a canary for {}% of customers", canary.share * 100.0)),
        );
        detail.extend(self.force.then_some(", by force"));
        detail.extend((!self.without.is_empty()).then(|| {
            format!(
                ", without {}",
                some_of(self.without.iter().map(String::as_str))
            )
        }));
        txn.note("epoch rollout", detail);
        let rollout = match canary {
            Some(rollout) => Rollout {
                terms: self,
                ..rollout
            },
            None => {
                let (serial, started_at, reason) = (0, txn.at, String::new());
                let staged = txn.state.epoch(id)?.staged.unwrap_or_default();
                let needs = if self.canary.is_some() {
                    txn.revise()
                } else {
                    staged
                };
                Rollout {
                    serial,
                    terms: self,
                    step: Step::Staging,
                    started_at,
                    needs,
                    canary_since: None,
                    reason,
                }
            }
        };
        save(txn, rollout);
        Ok(())
    }
}

/// Takes the next step, now that the enforcers are ready and any canary has had its time.
pub(super) fn advance(txn: &mut Txn<'_>, serial: u64) -> Result<()> {
    let rollout = txn
        .state
        .rollout()
        .filter(|rollout| rollout.serial == serial)
        .cloned()
        .ok_or(Error::Stale)?;
    let id = rollout.terms.epoch;
    if rollout.step == Step::Staging && rollout.terms.canary.is_some() {
        txn.note("epoch canary", format!("epoch {id}"));
        save(
            txn,
            Rollout {
                step: Step::Canary,
                canary_since: Some(txn.at),
                ..rollout
            },
        );
        return epochs::shift(txn, id, Phase::Canary, EpochMark::Watched);
    }
    txn.note("epoch activate", format!("epoch {id}"));
    save(
        txn,
        Rollout {
            step: Step::Done,
            ..rollout
        },
    );
    activate(txn, id, false)
}

/// The epoch that was active starts to drain. With `recall`, its cards renew at once.
pub(super) fn activate(txn: &mut Txn<'_>, id: EpochId, recall: bool) -> Result<()> {
    if let Some(old) = txn.state.meta.active.replace(id) {
        epochs::shift(
            txn,
            old,
            Phase::Draining,
            if recall {
                EpochMark::Recalled
            } else {
                EpochMark::Plain
            },
        )?;
    }
    epochs::shift(txn, id, Phase::Active, EpochMark::Plain)
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Back {
    pub(crate) to: Option<EpochId>,
    /// For a canary that failed: its epoch and its fault. Nothing happens unless that is still the canary.
    pub(crate) failed: Option<(EpochId, String)>,
}

impl Back {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let under_way = txn.state.rollout().map(|rollout| rollout.terms.epoch);
        if self
            .failed
            .as_ref()
            .is_some_and(|(epoch, _)| Some(*epoch) != under_way)
        {
            return Err(Error::Stale);
        }
        let active = txn.state.active()?.id;
        let reason = self.failed.map_or_else(
            || format!("{} rolled it back", txn.actor),
            |(_, fault)| fault,
        );
        let none = || {
            Error::Refused("no earlier epoch is live, so there is nothing to roll back to".into())
        };
        let to = self.to.or(txn.state.rollback_target()).ok_or_else(none)?;
        if to == active && under_way.is_none() {
            return Err(Error::Refused(format!("epoch {to} is active already")));
        }
        let target = txn.state.epoch(to)?;
        if !target.is_live() || target.activated.is_none() || Some(to) == under_way {
            return Err(Error::Refused(format!(
                "epoch {to} is not an earlier live epoch; roll it out instead"
            )));
        }
        if let Some(id) = under_way {
            abandon(txn, id, &reason);
            epochs::shift(txn, id, Phase::Draining, EpochMark::Recalled)?;
        }
        if to != active {
            if let Some(done) = txn
                .state
                .meta
                .rollout
                .as_deref()
                .filter(|last| last.terms.epoch == active)
                .cloned()
            {
                save(
                    txn,
                    Rollout {
                        step: Step::RolledBack,
                        reason: reason.clone(),
                        ..done
                    },
                );
            }
            activate(txn, to, true)?;
        }
        txn.revise();
        txn.state.meta.replanning_paused = true;
        let why = if txn.actor == AUTHORITY {
            format!(": {reason}")
        } else {
            String::new()
        };
        txn.note(
            "epoch rollback",
            format!(
                "from epoch {} to epoch {to}{why}",
                under_way.unwrap_or(active)
            ),
        );
        Ok(())
    }
}

/// Ends the rollout of this epoch, if one is under way.
pub(super) fn abandon(txn: &mut Txn<'_>, id: EpochId, reason: &str) {
    if let Some(rollout) = txn
        .state
        .rollout()
        .filter(|rollout| rollout.terms.epoch == id)
        .cloned()
    {
        save(
            txn,
            Rollout {
                step: Step::RolledBack,
                reason: reason.into(),
                ..rollout
            },
        );
    }
}

pub(super) fn pause(txn: &mut Txn<'_>, paused: bool) {
    txn.state.meta.replanning_paused = paused;
    txn.note(
        if paused {
            "epoch pause"
        } else {
            "epoch resume"
        },
        "automatic re-planning".into(),
    );
}

fn save(txn: &mut Txn<'_>, rollout: Rollout) {
    txn.state.meta.rollout = Some(Arc::new(Rollout {
        serial: txn.version(),
        ..rollout
    }));
}
