//! `bitcard status` and `bitcard audit`.

use anyhow::Result;
use bitcard_common::words::{number, time};
use bitcard_proto::{Word, v1};
use serde_json::json;

use super::{Session, enforcer, epoch, pages, rollout};
use crate::output::{facts, merged, table};

pub(super) async fn show(session: &Session) -> Result<()> {
    let (status, enforcers) = (session.status().await?, enforcer::all(session).await?);
    session
        .out
        .show(&merged(&status, json!({ "enforcers": enforcers }))?, || {
            let decisions: Vec<_> = status
                .decisions
                .iter()
                .map(|(reason, count)| format!("{count} {reason}"))
                .collect();
            let waiting = status
                .rollout
                .as_ref()
                .filter(|rollout| bitcard_support::describe::is_under_way(rollout));
            let summary = facts([
                ("library", status.library.clone()),
                (
                    "revision",
                    bitcard_proto::revision(status.revision).to_string(),
                ),
                ("documents", number(status.documents as f64)),
                ("customers", number(status.customers as f64)),
                ("cards issued", number(status.cards as f64)),
                (
                    "active epoch",
                    status
                        .active_epoch
                        .map_or("none; run `bitcard epoch rollout`".into(), |id| {
                            id.to_string()
                        }),
                ),
                (
                    "last rollout",
                    status
                        .rollout
                        .as_ref()
                        .map(bitcard_support::describe::rollout)
                        .unwrap_or_default(),
                ),
                (
                    "not held by",
                    waiting
                        .map(|rollout| rollout::names(&rollout.laggards))
                        .unwrap_or_default(),
                ),
                (
                    "drift",
                    status
                        .drift
                        .as_ref()
                        .map(epoch::drifted)
                        .unwrap_or_default(),
                ),
                ("re-planning", status.replanning().word()),
                ("decisions", decisions.join(", ")),
            ]);
            let epochs = (!status.epochs.is_empty()).then(|| epoch::list(&status.epochs));
            let fleet = (!enforcers.is_empty()).then(|| enforcer::list(&enforcers));
            [summary]
                .into_iter()
                .chain(epochs)
                .chain(fleet)
                .collect::<Vec<_>>()
                .join("\n")
        })
}

#[derive(clap::Args)]
pub(crate) struct Audit {
    /// Only entries whose actor, action or detail holds this text
    #[arg(long, value_name = "TEXT")]
    query: Option<String>,
    /// At most this many
    #[arg(long, value_name = "N", default_value_t = 100)]
    limit: usize,
}

impl Audit {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let page = async |page_token| {
            let request = v1::ListAuditRequest {
                page_size: self.limit.min(1000) as u32,
                page_token,
                query: self.query.clone().unwrap_or_default(),
            };
            let page = session.statuses().list_audit(request).await?.into_inner();
            Ok((page.entries, page.next_page_token))
        };
        let entries = pages(Some(self.limit), page).await?;
        let rows = entries.iter().map(|entry| {
            [
                time(Some(entry.at)),
                entry.actor.clone(),
                entry.action.clone(),
                entry.detail.clone(),
            ]
        });
        session.out.show(&json!({ "entries": entries }), || {
            table(["at", "actor", "action", "detail"], rows)
        })
    }
}
