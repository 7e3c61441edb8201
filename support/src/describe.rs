//! Messages in a person's words, the same on the command line and in the console.

use std::time::Duration;

use bitcard_proto::v1::{self, RolloutPhase};

use crate::settings::HumanDuration;
use bitcard_common::words::{counted, percent, printable};

/// What an operator should know of an enforcer. All is well only when this is `current`.
pub fn enforcer_state(enforcer: &v1::Enforcer) -> String {
    match (enforcer.unusable.first_key_value(), enforcer.lag) {
        _ if enforcer.last_heard_at.is_none() => "not heard from".into(),
        _ if !enforcer.connected => "offline".into(),
        _ if !enforcer.refusal.is_empty() => format!("refuses: {}", enforcer.refusal),
        (Some((epoch, why)), _) => format!("refuses epoch {epoch}: {why}"),
        _ if !enforcer.disk_error.is_empty() => {
            format!("cannot write its disk: {}", enforcer.disk_error)
        }
        _ if enforcer.current => "current".into(),
        (_, Some(lag @ 1..)) => format!("behind by {lag}"),
        _ => "behind".into(),
    }
}

pub fn is_under_way(rollout: &v1::Rollout) -> bool {
    matches!(
        rollout.phase(),
        RolloutPhase::Staging | RolloutPhase::Canary
    )
}

/// How far a rollout has come.
pub fn rollout(rollout: &v1::Rollout) -> String {
    let epoch = rollout.epoch;
    match (rollout.phase(), rollout.canary) {
        (RolloutPhase::Done, _) => format!("epoch {epoch} is active"),
        (RolloutPhase::RolledBack, _) => format!(
            "epoch {epoch} was rolled back: {}",
            printable(&rollout.reason)
        ),
        (RolloutPhase::Canary, Some(canary)) => {
            let until = canary
                .seconds
                .map_or("until it is activated".into(), |span| {
                    format!("for {}", HumanDuration(Duration::from_secs(span)))
                });
            format!(
                "epoch {epoch} is a canary for {} of customers {until}, with {}",
                percent(canary.share),
                counted(rollout.cards, "card")
            )
        }
        _ => {
            format!(
                "epoch {epoch} has reached {} of {}",
                rollout.ready,
                counted(rollout.enforcers.into(), "enforcer")
            )
        }
    }
}

/// Who may read a document.
pub fn access(listed: &v1::ListedDocument) -> &'static str {
    match listed.document.as_ref().is_some_and(v1::Document::public) {
        _ if listed.removed => "removed",
        true => "public",
        false => "priced",
    }
}
