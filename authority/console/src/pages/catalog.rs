//! Finding documents, and the page of one document.

use bitcard_proto::v1::{self, catalog_service_server::CatalogService};
use bitcard_support::describe;

use super::{
    links::document_link,
    paging::{PAGE_SIZE, page_links},
};
use crate::{
    context::PageContext,
    error::PageResult,
    layout::{Cell, Form, Input, Page, Section, facts, table},
};

/// The form that searches the catalogue, filled in with `query`.
pub(super) fn search_form(query: &str) -> Form {
    let label = "Part of an id, path or title";
    Form::get("/documents", "Find documents").field(Input::Text, "query", label, query)
}

/// Lists the documents that match `query`, removed ones too.
pub(super) async fn list(context: PageContext) -> PageResult {
    let fields = &context.fields;
    let query = fields.text("query");
    let request = context.request(v1::ListDocumentsRequest {
        page_size: PAGE_SIZE,
        page_token: fields.text("page").into(),
        include_removed: true,
        query: query.into(),
    });
    let response = context.services.list_documents(request).await?.into_inner();

    let documents = table(
        ["Document", "Title", "Path", "Price", "Access"],
        response.documents.into_iter().map(document_row),
        "No document matches. \
         Try less of the text, or add documents with: bitcard catalog import FILE",
    );
    let links = page_links(fields, "/documents", &["query"], &response.next_page_token);

    let section = Section::new("In the order of their addition")
        .with(search_form(query))
        .with(documents)
        .with_actions(links);
    Ok(Page::new("/desk", "Documents").with(section))
}

fn document_row(listed: v1::ListedDocument) -> [Cell; 5] {
    let access = describe::access(&listed);
    let document = listed.document.unwrap_or_default();
    [
        document_link(&document.id),
        document.title.into(),
        document.path.into(),
        document.price.map(|price| price.to_string()).into(),
        access.into(),
    ]
}

/// Shows what the catalogue holds about the document `id`.
pub(super) async fn show(context: PageContext) -> PageResult {
    let id = context.fields.required("id")?;
    let request = context.request(v1::GetDocumentRequest { id });
    let response = context.services.get_document(request).await?.into_inner();

    let listed = response.document.unwrap_or_default();
    let access = describe::access(&listed);
    let revision = bitcard_proto::revision(listed.revision);
    let document = listed.document.unwrap_or_default();
    let details = facts([
        ("Title", document.title.into()),
        ("Path", document.path.into()),
        ("Host", document.host.into()),
        ("Access", access.into()),
        (
            "Price",
            document.price.map(|price| price.to_string()).into(),
        ),
        ("Probability", document.probability.into()),
        ("Count", document.count.into()),
        ("Topic", document.topic.into()),
        ("Number", listed.number.into()),
        ("Changed at revision", revision.to_string().into()),
    ]);

    let title = format!("Document {}", document.id);
    Ok(Page::new("/desk", title).with(Section::new("In the catalogue").with(details)))
}
