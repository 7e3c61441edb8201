//! `bitcard audit`, which shows who changed what and when.

use anyhow::Result;
use bitcard_common::words::time;
use bitcard_proto::v1;
use serde_json::json;

use super::{
    paging::{ListPage, read_pages},
    session::RemoteSession,
};
use crate::table::table;

/// The most entries that one call asks for.
const MAX_PAGE_SIZE: usize = 1000;

/// The arguments of `bitcard audit`.
#[derive(clap::Args)]
pub(crate) struct AuditArgs {
    /// Only entries whose actor, action or detail holds this text
    #[arg(long, value_name = "TEXT")]
    query: Option<String>,
    /// At most this many
    #[arg(long, value_name = "N", default_value_t = 100)]
    limit: usize,
}

impl AuditArgs {
    pub(super) async fn run(self, session: &RemoteSession) -> Result<()> {
        let fetch_page = async |page_token| {
            let request = v1::ListAuditRequest {
                page_size: self.limit.min(MAX_PAGE_SIZE) as u32,
                page_token,
                query: self.query.clone().unwrap_or_default(),
            };
            let response = session.statuses().list_audit(request).await?.into_inner();
            Ok(ListPage {
                items: response.entries,
                next_token: response.next_page_token,
            })
        };
        let entries = read_pages(Some(self.limit), fetch_page).await?;
        session.show(&json!({ "entries": entries }), || audit_table(&entries))
    }
}

fn audit_table(entries: &[v1::AuditEntry]) -> String {
    let rows = entries.iter().map(|entry| {
        [
            time(Some(entry.at)),
            entry.actor.clone(),
            entry.action.clone(),
            entry.detail.clone(),
        ]
    });
    table(["at", "actor", "action", "detail"], rows)
}
