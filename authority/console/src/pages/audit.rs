//! The audit log: who changed what, and when.

use bitcard_proto::v1::{self, status_service_server::StatusService};

use super::paging::{PAGE_SIZE, page_links};
use crate::{
    context::PageContext,
    error::PageResult,
    layout::{Cell, Form, Input, Page, Section, table, utc_time},
};

/// Lists the entries that hold the text `query`.
pub(super) async fn show(context: PageContext) -> PageResult {
    let fields = &context.fields;
    let query = fields.text("query");
    let request = context.request(v1::ListAuditRequest {
        page_size: PAGE_SIZE,
        page_token: fields.text("page").into(),
        query: query.into(),
    });
    let response = context.services.list_audit(request).await?.into_inner();

    let label = "Actor, action or detail";
    let search = Form::get("/audit", "Search").field(Input::Text, "query", label, query);
    let entries = table(
        ["When", "Who", "What", "Detail"],
        response.entries.into_iter().map(entry_row),
        "No entry here holds that text. Try less of it.",
    );
    let links = page_links(fields, "/audit", &["query"], &response.next_page_token);

    let section = Section::new("Newest first")
        .with(search)
        .with(entries)
        .with_actions(links);
    Ok(Page::new("/audit", "Audit log").with(section))
}

fn entry_row(entry: v1::AuditEntry) -> [Cell; 4] {
    [
        utc_time(entry.at),
        entry.actor.into(),
        entry.action.into(),
        entry.detail.into(),
    ]
}
