//! What an enforcer's reports mean: its standing, its strikes, and the denials that can fail a canary.

use std::sync::Arc;

use bitcard_common::{CardId, Reason, Timestamp, policy::StateHash};
use bitcard_proto::v1;

use super::fleet::{Heard, Standing};
use crate::{
    authority::Authority,
    error::{Error, Result, blocking},
    machine::{Command, epochs::MAX_LIVE, quoted, rollout::Step, strikes::Reported, tables::CARDS},
    store::Read,
};

const MAX_LIST: usize = 1000;
const MAX_TEXT: usize = 300;

/// Keeps only so much of what an enforcer says, so that a faulty one cannot fill the memory.
pub(super) fn heard(
    name: &str,
    session: u64,
    snapshots: u64,
    report: &v1::SubscribeRequest,
) -> Heard {
    let short = |text: &str| text.chars().take(MAX_TEXT).collect::<String>();
    let held = report.held.as_ref();
    let decisions = report
        .decisions
        .iter()
        .filter(|(reason, _)| Reason::from_name(reason).is_some());
    Heard {
        name: name.into(),
        session,
        at: bitcard_support::now(),
        version: short(&report.version),
        decisions: decisions
            .map(|(reason, &count)| (reason.clone(), count))
            .collect(),
        snapshots,
        standing: Standing {
            connected: true,
            held: held.map(|held| {
                (
                    bitcard_proto::revision(held.revision),
                    StateHash(held.state_hash),
                )
            }),
            epochs: held
                .iter()
                .flat_map(|held| &held.epochs)
                .copied()
                .take(MAX_LIVE)
                .collect(),
            refusal: report
                .refusal
                .as_ref()
                .map(|refusal| short(&refusal.reason)),
            unusable: report
                .unusable
                .iter()
                .take(MAX_LIVE)
                .map(|(&epoch, reason)| (epoch, short(reason)))
                .collect(),
            disk_error: short(&report.disk_error),
        },
    }
}

/// Returns the last serial, once the strikes are durable.
pub(super) async fn count_strikes(
    authority: &Authority,
    name: &str,
    strikes: &[v1::Strike],
) -> Result<Option<u64>> {
    let strikes = &strikes[..strikes.len().min(MAX_LIST)];
    let Some(last) = strikes.last() else {
        return Ok(None);
    };
    let reported = |strike: &v1::Strike| {
        let card = CardId::try_from(&strike.card_id[..]).map_err(Error::invalid)?;
        let (at, revision) = (
            Timestamp(strike.at),
            bitcard_proto::revision(strike.revision),
        );
        Ok(Reported {
            card,
            document: strike.document,
            at,
            revision,
        })
    };
    authority
        .node
        .submit(
            name,
            Command::Strike(strikes.iter().map(reported).collect::<Result<_>>()?),
        )
        .await?;
    Ok(Some(last.serial))
}

/// Rolls the canary back if one of its cards was unusable, or was denied what it paid for. Any other denial is
/// what cards are for.
pub(super) async fn judge_canary(
    authority: &Arc<Authority>,
    name: &str,
    mut denials: Vec<v1::Denial>,
) -> Result<()> {
    let state = authority.node.state();
    let Some(canary) = state
        .rollout()
        .filter(|rollout| rollout.step == Step::Canary && !denials.is_empty())
    else {
        return Ok(());
    };
    let (epoch, shared) = (canary.terms.epoch, authority.clone());
    denials.truncate(MAX_LIST);
    let fault = blocking(move || {
        for denial in denials {
            let id = CardId::try_from(&denial.card_id[..]).map_err(Error::invalid)?;
            let Some(card) = shared
                .store
                .get(CARDS, id)?
                .filter(|card| card.claims.epoch == epoch)
            else {
                continue;
            };
            let ordered = denial
                .document
                .filter(|document| card.documents.binary_search(document).is_ok());
            match (
                Reason::from_name(&denial.reason),
                ordered.and_then(|document| state.entry(document)),
            ) {
                (Some(Reason::UnknownEpoch), _) => {
                    return Ok(Some(format!("could not use card {id}")));
                }
                (Some(Reason::NotOnCard | Reason::BeyondHorizon), Some(entry)) => {
                    return Ok(Some(format!(
                        "denied card {id} its paid document {}",
                        quoted(&entry.document.id)
                    )));
                }
                _ => {}
            }
        }
        Ok(None)
    });
    match fault.await? {
        Some(fault) => {
            authority
                .fail_canary(epoch, format!("enforcer {} {fault}", quoted(name)))
                .await
        }
        None => Ok(()),
    }
}
