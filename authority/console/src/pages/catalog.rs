//! Finding documents.

use bitcard_proto::v1::{self, catalog_service_server::CatalogService};
use bitcard_support::describe;

use super::document_link;
use crate::{
    layout::{Form, Input, Page, Section, facts, table},
    visit::{Answered, PAGE_SIZE, Visit},
};

pub(super) fn search(query: &str) -> Form {
    Form::get("/documents", "Find documents").field(
        Input::Line,
        "query",
        "Part of an id, path or title",
        query,
    )
}

pub(super) async fn list(visit: &Visit) -> Answered {
    let (query, page_token) = (visit.fields.text("query"), visit.fields.text("page").into());
    let request = v1::ListDocumentsRequest {
        page_size: PAGE_SIZE,
        page_token,
        include_removed: true,
        query: query.into(),
    };
    let page = visit
        .services
        .list_documents(visit.ask(request))
        .await?
        .into_inner();
    let row = |listed: v1::ListedDocument| {
        let (access, held) = (
            describe::access(&listed),
            listed.document.unwrap_or_default(),
        );
        [
            document_link(&held.id),
            held.title.into(),
            held.path.into(),
            held.price.map(|price| price.to_string()).into(),
            access.into(),
        ]
    };
    let empty = "No document matches. Try less of the text, or add documents with: bitcard catalog import FILE";
    let found = Section::new("In the order of their addition")
        .with(search(query))
        .with(table(
            ["Document", "Title", "Path", "Price", "Access"],
            page.documents.into_iter().map(row),
            empty,
        ))
        .with(visit.pager("/documents", &["query"], &page.next_page_token));
    Page::new("/desk", "Documents").with(found).into()
}

pub(super) async fn show(visit: &Visit) -> Answered {
    let request = v1::GetDocumentRequest {
        id: visit.fields.required("id")?,
    };
    let listed = visit
        .services
        .get_document(visit.ask(request))
        .await?
        .into_inner()
        .document
        .unwrap_or_default();
    let (access, held) = (
        describe::access(&listed),
        listed.document.unwrap_or_default(),
    );
    let known = facts([
        ("Title", held.title.into()),
        ("Path", held.path.into()),
        ("Host", held.host.into()),
        ("Access", access.into()),
        ("Price", held.price.map(|price| price.to_string()).into()),
        ("Probability", held.probability.into()),
        ("Count", held.count.into()),
        ("Topic", held.topic.into()),
        ("Number", u64::from(listed.number).into()),
        (
            "Changed at revision",
            bitcard_proto::revision(listed.revision).to_string().into(),
        ),
    ]);
    Page::new("/desk", format!("Document {}", held.id))
        .with(Section::new("In the catalogue").with(known))
        .into()
}
