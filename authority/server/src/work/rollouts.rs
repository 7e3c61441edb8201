//! The leader moves a rollout, or a key rotation, on as the enforcers become ready.

use std::time::Duration;

use bitcard_common::EpochId;
use bitcard_proto::{
    SILENCE_LIMIT,
    v1::{Lag, Laggard},
};

use crate::{
    authority::Authority,
    error::{Error, Result},
    machine::{
        AUTHORITY, Command, State, quoted,
        rollout::{Back, Step},
    },
};

/// Time alone ends a canary, and makes a silent enforcer offline.
pub(crate) const TICK: Duration = Duration::from_millis(250);

impl Authority {
    /// Runs for as long as the member does.
    pub(crate) async fn drive(&self) {
        let (mut states, mut fleet) = (self.node.changes(), self.fleet.changes());
        loop {
            let state = states.borrow_and_update().clone();
            let steps = self
                .node
                .is_leader()
                .then(|| [self.next_step(&state), self.next_key(&state)]);
            let busy = state.rollout().is_some() || state.staged_key().is_some();
            drop(state);
            for command in steps.into_iter().flatten().flatten() {
                match self.node.submit(AUTHORITY, command).await {
                    Ok(_) | Err(Error::Stale) => {}
                    Err(error) => tracing::warn!(%error, "the rollout must wait"),
                }
            }
            // A large fleet reports all the time, and each look costs a pass over it.
            tokio::time::sleep(Duration::from_millis(10)).await;
            tokio::select! {
                _ = states.changed() => {}
                _ = fleet.changed(), if busy => {}
                () = tokio::time::sleep(TICK) => {}
            }
        }
    }

    fn next_step(&self, state: &State) -> Option<Command> {
        let rollout = state.rollout()?;
        let terms = &rollout.terms;
        let mut waited_for = self.fleet.laggards(state, rollout.needs, Some(terms.epoch));
        waited_for.retain(|laggard| !terms.without.contains(&laggard.name));
        self.go_without(&mut waited_for, terms.force, rollout.started_at);
        let on_trial = terms.canary.is_some() || rollout.step == Step::Canary;
        if let Some(refusing) = waited_for
            .iter()
            .find(|laggard| laggard.lag() == Lag::Refused)
            .filter(|_| on_trial)
        {
            let fault = format!(
                "enforcer {} refused it: {}",
                quoted(&refusing.name),
                refusing.reason
            );
            return Some(Command::RollBack(Back {
                to: None,
                failed: Some((terms.epoch, fault)),
            }));
        }
        let trial_over = match (rollout.canary_since, terms.canary) {
            (Some(since), Some(canary)) => canary
                .seconds
                .is_some_and(|span| bitcard_support::now().since(since).as_secs() > span),
            _ => true,
        };
        (waited_for.is_empty() && trial_over).then_some(Command::AdvanceRollout {
            serial: rollout.serial,
        })
    }

    fn next_key(&self, state: &State) -> Option<Command> {
        let key = state.staged_key()?;
        let mut waited_for = self.fleet.laggards(state, key.staged, None);
        self.go_without(&mut waited_for, key.staging == Some(true), key.created_at);
        waited_for
            .is_empty()
            .then_some(Command::ActivateKey(key.id))
    }

    /// Even by force, enforcers get time to come back to a member that has restarted since the work began.
    fn go_without(
        &self,
        laggards: &mut Vec<Laggard>,
        force: bool,
        began: bitcard_common::Timestamp,
    ) {
        let uptime = self.node.uptime();
        let restarted = uptime < SILENCE_LIMIT
            && bitcard_support::now().since(began) > uptime + Duration::from_secs(1);
        laggards.retain(|laggard| !force || laggard.lag() == Lag::Behind || restarted);
    }

    pub(crate) async fn fail_canary(&self, epoch: EpochId, fault: String) -> Result<()> {
        tracing::warn!(%epoch, ?fault, "the canary failed");
        match self
            .node
            .submit(
                AUTHORITY,
                Command::RollBack(Back {
                    to: None,
                    failed: Some((epoch, fault)),
                }),
            )
            .await
        {
            Ok(_) | Err(Error::Stale) => Ok(()),
            Err(error) => Err(error),
        }
    }
}
