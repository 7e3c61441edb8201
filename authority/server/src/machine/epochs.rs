//! Epochs and their plans: adding, staging and retiring them, and giving new documents their bits.

use std::sync::Arc;

use bitcard_common::words::date;
use bitcard_common::{
    DocumentNumber, EpochId, Revision, Timestamp,
    bits::Width,
    policy::{Edit, EpochHeader, EpochMark, Fact},
    positions::Secret,
};
use bitcard_planner::{Catalog, Loads, Objective};
use imbl::Vector;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    State, Txn, rollout,
    tables::{DRIFT, EPOCHS, LOADS, PLANS},
};
use crate::{
    error::{Error, Result},
    store::Read,
};

/// Each costs every enforcer two bytes a document. Automatic re-planning stops at a lower cap.
pub(crate) const MAX_LIVE: usize = 64;
/// Past this many, the oldest planned epoch is retired.
const MAX_PLANNED: usize = 16;
/// A month of hourly samples.
const DRIFT_SAMPLES: u64 = 744;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Phase {
    Planned,
    Staged,
    Canary,
    Active,
    Draining,
    Retired,
}

/// How a plan was made, and how good it was then.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Quality {
    pub(crate) objective: Objective,
    /// False when the objective was left to the default.
    pub(crate) asked_for: bool,
    pub(crate) coarsen: Option<u32>,
    pub(crate) blend: Option<f64>,
    /// Of the catalogue and the orders that were planned for.
    pub(crate) version: u64,
    pub(crate) documents: u64,
    pub(crate) leak: f64,
    pub(crate) lower_bound: f64,
    pub(crate) optimal: bool,
    pub(crate) coarsening_cost: Option<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Epoch {
    pub(crate) id: EpochId,
    pub(crate) phase: Phase,
    /// When it entered that phase.
    pub(crate) since: Timestamp,
    pub(crate) header: EpochHeader,
    pub(crate) quality: Quality,
    pub(crate) planned_at: Timestamp,
    /// The change that brought it to the enforcers.
    pub(crate) staged: Option<Revision>,
    /// When it last became active, and by which change.
    pub(crate) activated: Option<(Revision, Timestamp)>,
    pub(crate) cards: u64,
    /// The documents that those cards leaked when they were issued, added up.
    pub(crate) leaked: f64,
    pub(crate) cards_until: Option<Timestamp>,
}

impl Epoch {
    pub(crate) fn is_live(&self) -> bool {
        !matches!(self.phase, Phase::Planned | Phase::Retired)
    }
}

#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) bits: Vector<u16>,
    pub(super) loads: Arc<Loads>,
}

impl State {
    pub(crate) fn epoch(&self, id: EpochId) -> Result<&Epoch> {
        self.epochs
            .get(&id)
            .ok_or_else(|| Error::NotFound(format!("there is no epoch {id}")))
    }

    pub(crate) fn plan(&self, id: EpochId) -> Result<&Plan> {
        self.epoch(id)?;
        self.plans
            .get(&id)
            .ok_or_else(|| Error::Refused(format!("epoch {id} is retired")))
    }

    pub(crate) fn active(&self) -> Result<&Epoch> {
        let none = || Error::Refused("no epoch is active; run `bitcard epoch rollout`".into());
        self.epoch(self.meta.active.ok_or_else(none)?)
    }
}

/// A finished plan for the documents that there were when planning began.
#[derive(Serialize, Deserialize)]
pub(crate) struct Planned {
    pub(crate) width: Width,
    pub(crate) secret: Secret,
    pub(crate) quality: Quality,
    /// Two big-endian bytes for each document.
    pub(crate) bits: ByteBuf,
    pub(crate) loads: Loads,
}

impl Planned {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<EpochId> {
        let planned: Vec<_> = txn
            .state
            .epochs
            .values()
            .filter(|epoch| epoch.phase == Phase::Planned)
            .map(|e| e.id)
            .collect();
        if planned.len() >= MAX_PLANNED {
            retire(txn, planned[0], false)?;
        }
        txn.state.meta.epochs += 1;
        let id = EpochId::new(txn.state.meta.revision.generation, txn.state.meta.epochs);
        let id = id.ok_or_else(|| {
            Error::Limit("this generation has used up its epoch ids; restore a backup".into())
        })?;
        let epoch = Epoch {
            id,
            phase: Phase::Planned,
            since: txn.at,
            header: EpochHeader {
                width: self.width,
                secret: self.secret,
                mark: EpochMark::Plain,
            },
            quality: self.quality,
            planned_at: txn.at,
            staged: None,
            activated: None,
            cards: 0,
            leaked: 0.0,
            cards_until: None,
        };
        txn.note(
            "epoch plan",
            format!(
                "epoch {id}: {} bits, {}",
                self.width.get(),
                self.quality.objective.name()
            ),
        );
        save(txn, epoch)?;
        let bits: Vec<_> = self
            .bits
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(u16::from_be_bytes)
            .collect();
        append(txn, id, Vector::new(), self.loads, &bits)?;
        place_from(txn, bits.len() as u32).map(|()| id)
    }
}

/// A planned epoch with another's plan and a secret of its own.
pub(super) fn copy(txn: &mut Txn<'_>, id: EpochId, secret: Secret) -> Result<EpochId> {
    let (epoch, plan) = (txn.state.epoch(id)?, txn.state.plan(id)?);
    let bits = ByteBuf::from(
        plan.bits
            .iter()
            .flat_map(|bit| bit.to_be_bytes())
            .collect::<Vec<_>>(),
    );
    Planned {
        width: epoch.header.width,
        secret,
        quality: epoch.quality,
        bits,
        loads: Loads::clone(&plan.loads),
    }
    .apply(txn)
}

/// Gives the documents from `first` on the cheapest bit, in every plan that ends there.
pub(super) fn place_from(txn: &mut Txn<'_>, first: u32) -> Result<()> {
    let added = txn.state.documents.skip(first as usize);
    let plans = txn
        .state
        .plans
        .iter()
        .filter(|(_, plan)| plan.bits.len() == first as usize && !added.is_empty());
    let plans: Vec<_> = plans.map(|(&id, plan)| (id, plan.clone())).collect();
    let has_prefix = !plans.is_empty() && added.iter().any(|entry| entry.document.is_prefix());
    let catalog = has_prefix.then(|| Catalog::new(txn.state.catalog().into_iter()));
    for (id, plan) in plans {
        let mut loads = Arc::unwrap_or_clone(plan.loads);
        let weight = |number| {
            catalog
                .as_ref()
                .filter(|all| all.is_priced(number))
                .map(|all| all.weight(number).price)
        };
        let new: Vec<_> = added
            .iter()
            .zip(first..)
            .map(|(entry, at)| loads.load_of(&entry.document, weight(at)))
            .collect();
        let bits: Vec<_> = loads
            .place(&new)
            .into_iter()
            .map(|bit| bit as u16)
            .collect();
        append(txn, id, plan.bits, loads, &bits)?;
        if txn.state.epoch(id)?.is_live() {
            txn.edit(Edit::Bits {
                epoch: id,
                first: DocumentNumber(first),
                bits: bits.into(),
            })?;
        }
    }
    Ok(())
}

fn append(
    txn: &mut Txn<'_>,
    id: EpochId,
    mut held: Vector<u16>,
    loads: Loads,
    bits: &[u16],
) -> Result<()> {
    const PAGE: usize = 1 << 15;
    for (page, first) in bits.chunks(PAGE).zip((held.len() as u32..).step_by(PAGE)) {
        let bytes: Vec<_> = page.iter().flat_map(|bit| bit.to_be_bytes()).collect();
        txn.put(PLANS, (id, first), &(first, bytes.into()))?;
    }
    txn.put(LOADS, id, &loads)?;
    held.extend(bits.iter().copied());
    txn.state.plans.insert(
        id,
        Plan {
            bits: held,
            loads: Arc::new(loads),
        },
    );
    Ok(())
}

/// Sends a planned epoch to the enforcers. One that is live already is left as it is.
pub(super) fn stage(txn: &mut Txn<'_>, id: EpochId) -> Result<()> {
    let (epoch, bits) = (
        txn.state.epoch(id)?.clone(),
        txn.state.plan(id)?.bits.clone(),
    );
    if epoch.is_live() {
        return Ok(());
    }
    if txn.state.policy.epochs().count() >= MAX_LIVE {
        return Err(Error::Limit(format!(
            "{MAX_LIVE} epochs are live; retire one first"
        )));
    }
    txn.fact(Fact::Epoch(id, Some(epoch.header)))?;
    txn.edit(Edit::Bits {
        epoch: id,
        first: DocumentNumber(0),
        bits: bits.into_iter().collect(),
    })?;
    txn.note("epoch stage", format!("epoch {id}"));
    let staged = Some(txn.revise());
    save(
        txn,
        Epoch {
            phase: Phase::Staged,
            since: txn.at,
            staged,
            ..epoch
        },
    )
}

/// Moves a live epoch to another live phase, and tells the enforcers when its mark changes.
pub(super) fn shift(txn: &mut Txn<'_>, id: EpochId, phase: Phase, mark: EpochMark) -> Result<()> {
    let mut epoch = txn.state.epoch(id)?.clone();
    if std::mem::replace(&mut epoch.header.mark, mark) != mark {
        txn.fact(Fact::Epoch(id, Some(epoch.header)))?;
    }
    if phase == Phase::Active {
        epoch.activated = Some((txn.revise(), txn.at));
    }
    save(
        txn,
        Epoch {
            phase,
            since: txn.at,
            ..epoch
        },
    )
}

pub(super) fn retire(txn: &mut Txn<'_>, id: EpochId, force: bool) -> Result<()> {
    let mut epoch = txn.state.epoch(id)?.clone();
    let refuse = |why: String| Err(Error::Refused(format!("epoch {id} {why}")));
    match (epoch.phase, epoch.cards_until) {
        (Phase::Retired, _) => return Ok(()),
        (Phase::Active, _) => return refuse("is active; roll out another first".into()),
        (Phase::Canary, _) => return refuse("is the canary; roll it back first".into()),
        (_, Some(until)) if until > txn.at && !force => {
            return refuse(format!(
                "has live cards until {}; retiring it needs --force",
                date(until)
            ));
        }
        _ => rollout::abandon(txn, id, "the epoch was retired"),
    }
    if epoch.is_live() {
        txn.fact(Fact::Epoch(id, None))?;
    }
    for (first, _) in txn.rows.under(PLANS, id)? {
        txn.delete(PLANS, (id, first));
    }
    txn.delete(LOADS, id);
    txn.state.plans.remove(&id);
    txn.note(
        "epoch retire",
        format!("epoch {id}{}", if force { ", by force" } else { "" }),
    );
    epoch.header.secret = Secret::default();
    save(
        txn,
        Epoch {
            phase: Phase::Retired,
            since: txn.at,
            ..epoch
        },
    )
}

pub(super) fn save(txn: &mut Txn<'_>, epoch: Epoch) -> Result<()> {
    txn.put(EPOCHS, epoch.id, &epoch)?;
    txn.state.epochs.insert(epoch.id, epoch);
    Ok(())
}

/// The active plan's leak beside a fresh plan's.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Drift {
    pub(crate) epoch: EpochId,
    pub(crate) at: Timestamp,
    pub(crate) active: f64,
    pub(crate) fresh: f64,
}

impl Drift {
    /// The share of the active plan's leak that the fresh one would save.
    pub(crate) fn share(&self) -> f64 {
        if self.active > self.fresh {
            1.0 - self.fresh / self.active
        } else {
            0.0
        }
    }

    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        txn.state.meta.drift_samples += 1;
        txn.state.meta.drift = Some(self);
        txn.put(DRIFT, txn.state.meta.drift_samples % DRIFT_SAMPLES, &self)
    }
}
