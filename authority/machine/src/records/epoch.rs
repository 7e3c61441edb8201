//! Epochs, their plans and their drift.

use bitcard_common::{EpochId, Revision, Timestamp, policy::EpochHeader};
use bitcard_planner::Objective;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

/// Where an epoch is in its life. Enforcers hold it from `Staged` to `Draining`: it is then live.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum EpochPhase {
    /// Only the authority has it.
    Planned,
    /// It is sent to the enforcers, and no card is issued on it.
    Staged,
    /// A share of the customers get their cards on it.
    Canary,
    /// New cards are issued on it.
    Active,
    /// Its cards still open, and it gets no new ones.
    Draining,
    /// Its plan and its secret are gone.
    Retired,
}

/// An epoch without its plan.
#[derive(Clone, Serialize, Deserialize)]
pub struct EpochRecord {
    pub id: EpochId,
    pub phase: EpochPhase,
    /// When it entered that phase.
    pub since: Timestamp,
    pub header: EpochHeader,
    pub quality: PlanQuality,
    pub planned_at: Timestamp,
    /// The change that brought it to the enforcers.
    pub staged: Option<Revision>,
    /// When it last became active.
    pub activated: Option<Activation>,
    /// How many cards were issued on it.
    pub cards: u64,
    /// The documents that those cards leaked when they were issued, added up.
    pub leaked: f64,
    /// When the last of those cards expires, counting any that a restore may have lost.
    pub cards_until: Option<Timestamp>,
}

impl EpochRecord {
    /// Whether enforcers hold it.
    pub fn is_live(&self) -> bool {
        !matches!(self.phase, EpochPhase::Planned | EpochPhase::Retired)
    }
}

/// The moment at which an epoch became active. Activations compare by revision, because several can
/// share a second and members' clocks differ.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize_tuple, Deserialize_tuple)]
pub struct Activation {
    pub revision: Revision,
    pub at: Timestamp,
}

/// How a plan was made, and how good it was then.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PlanQuality {
    pub objective: Objective,
    /// False when the objective was left to the default.
    #[serde(rename = "asked_for")]
    pub objective_was_chosen: bool,
    pub coarsen: Option<u32>,
    pub blend: Option<f64>,
    /// The version of the catalogue and the orders that it was planned for.
    #[serde(rename = "version")]
    pub demand_version: u64,
    /// How many documents were planned for.
    pub documents: u64,
    /// The value of the objective.
    pub leak: f64,
    /// No plan of this width leaks less.
    pub lower_bound: f64,
    /// Whether the plan is proved to be the best.
    pub optimal: bool,
    /// How much of the leak is due to coarsening.
    pub coarsening_cost: Option<f64>,
}

/// A run of a plan's bits, as a row.
#[derive(Serialize_tuple, Deserialize_tuple)]
pub struct StoredPlanPage {
    /// The number of the first document in the run.
    pub first: u32,
    /// Two big-endian bytes for each document.
    pub bits: ByteBuf,
}

/// Writes each document's bit as two big-endian bytes.
pub(crate) fn encode_bits(bits: impl IntoIterator<Item = u16>) -> ByteBuf {
    let bytes: Vec<u8> = bits.into_iter().flat_map(u16::to_be_bytes).collect();
    bytes.into()
}

/// Reads what [`encode_bits`] wrote.
pub(crate) fn decode_bits(bytes: &[u8]) -> impl Iterator<Item = u16> {
    let (pairs, _) = bytes.as_chunks();
    pairs.iter().copied().map(u16::from_be_bytes)
}

/// The leak of the active plan beside that of a fresh one, on the same catalogue and orders.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Drift {
    pub epoch: EpochId,
    pub at: Timestamp,
    #[serde(rename = "active")]
    pub active_leak: f64,
    #[serde(rename = "fresh")]
    pub fresh_leak: f64,
}

impl Drift {
    /// The share of the active plan's leak that the fresh one would save.
    pub fn share(&self) -> f64 {
        if self.active_leak > self.fresh_leak {
            1.0 - self.fresh_leak / self.active_leak
        } else {
            0.0
        }
    }
}
