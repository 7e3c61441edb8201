//! Who changed what and when.

use bitcard_proto::v1::{self, status_service_server::StatusService};

use crate::{
    layout::{Form, Input, Page, Section, table, when},
    visit::{Answered, PAGE_SIZE, Visit},
};

pub(super) async fn show(visit: &Visit) -> Answered {
    let query = visit.fields.text("query");
    let request = v1::ListAuditRequest {
        page_size: PAGE_SIZE,
        page_token: visit.fields.text("page").into(),
        query: query.into(),
    };
    let page = visit
        .services
        .list_audit(visit.ask(request))
        .await?
        .into_inner();
    let rows = page.entries.into_iter().map(|entry| {
        [
            when(entry.at),
            entry.actor.into(),
            entry.action.into(),
            entry.detail.into(),
        ]
    });
    let entries = Section::new("Newest first")
        .with(Form::get("/audit", "Search").field(
            Input::Line,
            "query",
            "Actor, action or detail",
            query,
        ))
        .with(table(
            ["When", "Who", "What", "Detail"],
            rows,
            "No entry here holds that text. Try less of it.",
        ))
        .with(visit.pager("/audit", &["query"], &page.next_page_token));
    Page::new("/audit", "Audit log").with(entries).into()
}
