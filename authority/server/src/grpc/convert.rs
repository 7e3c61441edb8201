//! Domain values as messages, and the fields of messages that several services read.

use bitcard_common::{Timestamp, bits::Encoding, policy::EpochMark};
use bitcard_planner::{Leak, Objective};
use bitcard_proto::{Word, v1};
use tonic::Status;

use crate::{
    authority::Authority,
    machine::{
        State,
        access::Role,
        cards::Card,
        epochs::{Drift, Epoch, Phase},
        rollout::Step,
    },
};

/// Lists of laggards are cut here.
pub(super) const MAX_LAGGARDS: usize = 1000;

pub(super) fn time(seconds: Option<u64>) -> Result<Option<Timestamp>, Status> {
    match seconds.map(Timestamp) {
        Some(time) if time > Timestamp::MAX => Err(Status::invalid_argument(
            "a time is in seconds, and before the year 10000",
        )),
        time => Ok(time),
    }
}

pub(super) fn seconds(time: Option<Timestamp>) -> Option<u64> {
    time.map(|time| time.0)
}

pub(super) fn objective(objective: Objective) -> i32 {
    v1::Objective::from_word(objective.name())
        .unwrap_or_default()
        .into()
}

pub(super) fn role(role: Role) -> i32 {
    v1::Role::from_word(&role.name()).unwrap_or_default().into()
}

pub(super) fn epoch(epoch: &Epoch) -> v1::Epoch {
    let state = match epoch.phase {
        Phase::Planned => v1::EpochState::Planned,
        Phase::Staged => v1::EpochState::Staged,
        Phase::Canary => v1::EpochState::Canary,
        Phase::Active => v1::EpochState::Active,
        Phase::Draining => v1::EpochState::Draining,
        Phase::Retired => v1::EpochState::Retired,
    };
    let quality = &epoch.quality;
    v1::Epoch {
        id: epoch.id.0,
        state: state.into(),
        bits: epoch.header.width.get(),
        objective: objective(quality.objective),
        documents: quality.documents,
        leak: quality.leak,
        lower_bound: quality.lower_bound,
        optimal: quality.optimal,
        planned_at: epoch.planned_at.0,
        activated_at: epoch.activated.map(|(_, at)| at.0),
        staged_revision: epoch.staged.map(Into::into),
        cards: epoch.cards,
        last_card_expires_at: seconds(epoch.cards_until),
        coarsen: quality.coarsen,
        coarsening_cost: quality.coarsening_cost,
        mean_card_leak: (epoch.cards > 0).then(|| epoch.leaked / epoch.cards as f64),
        recalled: epoch.header.mark == EpochMark::Recalled,
    }
}

/// The latest rollout, with where the enforcers stand while it is under way.
pub(super) fn rollout(authority: &Authority, state: &State) -> Option<v1::Rollout> {
    let rollout = state.meta.rollout.as_ref()?;
    let (terms, enforcers) = (&rollout.terms, state.enforcers().count());
    let phase = match rollout.step {
        Step::Staging => v1::RolloutPhase::Staging,
        Step::Canary => v1::RolloutPhase::Canary,
        Step::Done => v1::RolloutPhase::Done,
        Step::RolledBack => v1::RolloutPhase::RolledBack,
    };
    let live = state.policy.epoch(terms.epoch).is_some();
    let mut laggards = if live {
        authority
            .fleet
            .laggards(state, rollout.needs, Some(terms.epoch))
    } else {
        Vec::new()
    };
    let ready = if live { enforcers - laggards.len() } else { 0 };
    laggards.truncate(MAX_LAGGARDS);
    Some(v1::Rollout {
        epoch: terms.epoch.0,
        phase: phase.into(),
        started_at: rollout.started_at.0,
        enforcers: enforcers as u32,
        laggards,
        ready: ready as u32,
        canary: terms.canary.map(|canary| v1::Canary {
            share: canary.share,
            seconds: canary.seconds,
        }),
        canary_since: seconds(rollout.canary_since),
        cards: state.epoch(terms.epoch).map_or(0, |epoch| epoch.cards),
        reason: rollout.reason.clone(),
        automatic: terms.replaces.is_some(),
    })
}

pub(super) fn drift(drift: Drift) -> v1::Drift {
    let Drift {
        epoch,
        at,
        active,
        fresh,
    } = drift;
    v1::Drift {
        epoch: epoch.0,
        measured_at: at.0,
        active_leak: active,
        fresh_leak: fresh,
        share: drift.share(),
    }
}

pub(super) fn summary(card: &Card, leak: Leak) -> v1::CardSummary {
    let claims = &card.claims;
    let encoding = match claims.bits.encoding() {
        Encoding::Union(_) => v1::Encoding::Union,
        Encoding::Parity(_) => v1::Encoding::Parity,
    };
    let Leak {
        worth,
        share,
        estimate,
    } = leak;
    v1::CardSummary {
        card_id: claims.id.to_string(),
        customer: card.customer.clone(),
        epoch: claims.epoch.0,
        bits: claims.bits.width().get(),
        depth: claims.bits.depth().into(),
        issued_at: claims.issued_at.0,
        expires_at: claims.expires_at.0,
        needs: Some(claims.needs.into()),
        horizon: claims.horizon,
        sites: claims.sites.clone(),
        strike_limit: claims.strike_limit.map(Into::into),
        leak: Some(v1::Leak {
            documents: worth.documents,
            price: worth.price,
            share,
            estimate,
        }),
        encoding: encoding.into(),
    }
}
