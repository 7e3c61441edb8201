//! Starts a rollout and shows it as it goes. The authority carries on whether or not anyone watches.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bitcard_proto::{
    Word,
    v1::{self, Lag, RolloutPhase},
};
use bitcard_support::{
    describe,
    settings::{HumanDuration, Share},
};
use tokio::time::{Instant, timeout_at};

use super::{Session, enforcer};
use crate::output::{self, some_of};

/// Enforcers that are still receiving a large epoch get this many times the usual wait.
const RECEIVING: u32 = 12;

#[derive(clap::Args)]
#[command(next_help_heading = "Rollout")]
pub(crate) struct Terms {
    /// First issue on it to this share of customers only; it rolls back by itself on a fault
    #[arg(long, value_name = "SHARE")]
    canary: Option<Share>,
    /// Activate the canary after this long without a fault [default: at `bitcard epoch activate`]
    #[arg(long, value_name = "TIME", requires = "canary")]
    canary_for: Option<HumanDuration>,
    /// Do not wait for this enforcer; it answers 503 to new cards until it catches up; may be repeated
    #[arg(long, value_name = "ENFORCER", value_delimiter = ',')]
    without: Vec<String>,
    /// Do not wait for any enforcer that is offline or refuses
    #[arg(long)]
    force: bool,
}

impl Terms {
    /// Finds what the authority would refuse, before an epoch is planned for nothing.
    pub(super) async fn check(&self, session: &Session) -> Result<()> {
        let (status, enforcers) = (session.status().await?, enforcer::all(session).await?);
        for name in &self.without {
            ensure!(
                enforcers.iter().any(|known| known.name == *name),
                "there is no enforcer {name:?}"
            );
        }
        if let Some(canary) = status
            .rollout
            .filter(|rollout| rollout.phase() == RolloutPhase::Canary)
        {
            bail!(
                "epoch {} is a canary; activate it or roll it back first",
                canary.epoch
            );
        }
        ensure!(
            self.canary.is_none_or(|share| share.get() > 0.0),
            "a canary's share is above 0"
        );
        ensure!(
            self.canary.is_none() || status.active_epoch.is_some(),
            "a canary needs an active epoch beside it"
        );
        Ok(())
    }

    pub(super) async fn roll_out(self, session: &Session, epoch: u64) -> Result<()> {
        let canary = self.canary.map(|share| v1::Canary {
            share: share.get(),
            seconds: self.canary_for.map(|span| span.0.as_secs()),
        });
        let rollout = start(
            session,
            v1::StartRolloutRequest {
                epoch,
                without: self.without,
                force: self.force,
                canary,
            },
        )
        .await?;
        session
            .changed(
                session.status().await?.revision,
                &rollout,
                describe::rollout(&rollout),
            )
            .await
    }
}

/// Returns once cards are issued on the epoch: to all customers, or to its canary.
pub(crate) async fn start(
    session: &Session,
    request: v1::StartRolloutRequest,
) -> Result<v1::Rollout> {
    let (epoch, on_trial, began) = (request.epoch, request.canary.is_some(), Instant::now());
    let started = session
        .epochs()
        .start_rollout(request)
        .await?
        .into_inner()
        .rollout
        .unwrap_or_default();
    let deadline = |rollout: &v1::Rollout| {
        let receiving = rollout
            .laggards
            .iter()
            .all(|laggard| laggard.lag() == Lag::Behind);
        let arrived = on_trial && rollout.phase() == RolloutPhase::Canary;
        if arrived {
            began
        } else {
            began + session.wait.max(Duration::from_secs(1)) * if receiving { RECEIVING } else { 1 }
        }
    };
    let last = follow(session, started, deadline).await?;
    ensure!(
        last.epoch == epoch,
        "the rollout of epoch {} has replaced this one",
        last.epoch
    );
    match last.phase() {
        RolloutPhase::Done => Ok(last),
        RolloutPhase::Canary if on_trial => Ok(last),
        RolloutPhase::RolledBack => bail!("{}", describe::rollout(&last)),
        _ => bail!(
            "epoch {epoch} is staged and waits for {}; it goes on by itself once they hold it, \
             or without them at `bitcard epoch activate {epoch} --force`",
            names(&last.laggards)
        ),
    }
}

pub(super) async fn watch(session: &Session) -> Result<()> {
    let Some(rollout) = session.status().await?.rollout else {
        bail!("there has been no rollout")
    };
    let last = follow(session, rollout, |_| {
        Instant::now() + Duration::from_secs(366 * 86_400)
    })
    .await?;
    ensure!(
        last.phase() != RolloutPhase::RolledBack,
        "{}",
        describe::rollout(&last)
    );
    session.out.show(&last, || describe::rollout(&last))
}

/// Prints each step until the rollout ends or its deadline passes, and returns how it stands then.
async fn follow(
    session: &Session,
    mut last: v1::Rollout,
    deadline: impl Fn(&v1::Rollout) -> Instant,
) -> Result<v1::Rollout> {
    // A rollout that takes a moment needs no account of its steps.
    let (mut shown, speaks_at) = (String::new(), Instant::now() + Duration::from_millis(300));
    let watch = async || {
        let mut updates = session
            .epochs()
            .watch_rollout(v1::WatchRolloutRequest {})
            .await?
            .into_inner();
        while deadline(&last) > Instant::now() {
            let line = describe::rollout(&last);
            if describe::is_under_way(&last) && Instant::now() >= speaks_at && line != shown {
                output::note(&line);
                shown = line;
            }
            let Ok(update) = timeout_at(
                Instant::now() + Duration::from_millis(100),
                updates.message(),
            )
            .await
            else {
                continue;
            };
            let Some(rollout) = update?.and_then(|update| update.rollout) else {
                break;
            };
            last = rollout;
        }
        Ok(())
    };
    session.retry(watch).await?;
    Ok(last)
}

pub(super) fn names(laggards: &[v1::Laggard]) -> String {
    let why = |laggard: &v1::Laggard| {
        [laggard.lag().word(), laggard.reason.clone()]
            .join(": ")
            .trim_end_matches(": ")
            .to_owned()
    };
    some_of(
        &laggards
            .iter()
            .map(|laggard| format!("{} ({})", laggard.name, why(laggard)))
            .collect::<Vec<_>>(),
    )
}
