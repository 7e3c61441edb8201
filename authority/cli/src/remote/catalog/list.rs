//! The subcommands of `bitcard catalog` that read it: `list` and `show`.

use anyhow::Result;
use bitcard_proto::v1;
use bitcard_support::describe;

use crate::{
    csv_output,
    remote::{
        paging::{ListPage, read_pages},
        session::RemoteSession,
    },
    table::{FactList, table},
};

/// The arguments of `bitcard catalog list`.
#[derive(clap::Args)]
pub(crate) struct CatalogListArgs {
    /// Only those whose id, path or title holds this text
    #[arg(long, value_name = "TEXT")]
    query: Option<String>,
    /// Also those that were removed
    #[arg(long)]
    removed: bool,
    /// At most this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Print CSV that `catalog import` reads
    #[arg(long, conflicts_with_all = ["json", "removed"])]
    csv: bool,
}

/// The JSON of `catalog list`. It borrows the documents, where `json!` would copy a whole
/// catalogue.
#[derive(serde::Serialize)]
struct DocumentList<'a> {
    documents: &'a [v1::ListedDocument],
}

pub(super) async fn list(session: &RemoteSession, args: CatalogListArgs) -> Result<()> {
    let fetch_page = async |page_token| {
        let request = v1::ListDocumentsRequest {
            page_token,
            include_removed: args.removed,
            query: args.query.clone().unwrap_or_default(),
            ..Default::default()
        };
        let mut client = session.catalog();
        let response = client.list_documents(request).await?.into_inner();
        Ok(ListPage {
            items: response.documents,
            next_token: response.next_page_token,
        })
    };
    let documents = &read_pages(args.limit, fetch_page).await?;

    session.show(&DocumentList { documents }, || {
        if args.csv {
            document_csv(documents)
        } else {
            document_table(documents)
        }
    })
}

pub(super) async fn show(session: &RemoteSession, id: String) -> Result<()> {
    let request = v1::GetDocumentRequest { id };
    let response = session.catalog().get_document(request).await?.into_inner();
    let listed = response.document.unwrap_or_default();
    session.show(&listed, || describe_document(&listed))
}

fn describe_document(listed: &v1::ListedDocument) -> String {
    let document = listed.document.clone().unwrap_or_default();

    let mut facts = FactList::default();
    facts.add("document", document.id);
    facts.add_optional("path", document.path);
    facts.add_optional("host", document.host);
    facts.add_optional("title", document.title);
    facts.add_optional("topic", document.topic);
    facts.add_optional("probability", document.probability);
    facts.add_optional("count", document.count);
    facts.add_optional("price", document.price);
    facts.add("access", describe::access(listed));
    facts.add("number", listed.number);
    facts.render()
}

fn document_table(documents: &[v1::ListedDocument]) -> String {
    let rows = documents.iter().map(|listed| {
        let document = listed.document.clone().unwrap_or_default();
        [
            document.id,
            document.path.unwrap_or_default(),
            number_cell(document.price),
            describe::access(listed).into(),
            document.title.unwrap_or_default(),
        ]
    });
    table(["document", "path", "price", "access", "title"], rows)
}

/// Writes every field of the documents, under headers that the importer knows.
fn document_csv(documents: &[v1::ListedDocument]) -> String {
    let header = [
        "document",
        "path",
        "host",
        "title",
        "topic",
        "probability",
        "count",
        "price",
        "public",
    ];
    let rows = documents.iter().map(|listed| {
        let document = listed.document.clone().unwrap_or_default();
        [
            document.id,
            document.path.unwrap_or_default(),
            document.host.unwrap_or_default(),
            document.title.unwrap_or_default(),
            document.topic.unwrap_or_default(),
            number_cell(document.probability),
            number_cell(document.count),
            number_cell(document.price),
            document.public.unwrap_or(false).to_string(),
        ]
    });
    csv_output::to_string(header, rows)
}

/// Writes a number with all its digits, and an absent one as nothing.
fn number_cell(number: Option<f64>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}
