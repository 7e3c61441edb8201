//! `bitcard catalog`.

use std::{borrow::Cow, path::PathBuf};

use anyhow::Result;
use bitcard_common::words::counted;
use bitcard_proto::v1;
use bitcard_support::describe;
use serde_json::json;

use super::{Session, import, pages};
use crate::{
    inputs::Reading,
    output::{self, facts, merged, table},
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Add and change documents, packages and orders from files: all of them, or none
    Import {
        /// Catalogues, orders, usage reports, title lists, price lists or access logs; - is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Show what would change, and change nothing
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        reading: Reading,
    },
    /// Add a document, or bring back one that was removed
    Add(Fields),
    /// Move, reprice or otherwise change a document
    Update(Fields),
    /// Withdraw documents; their paths stay denied
    Remove {
        #[arg(required = true, value_name = "DOCUMENT")]
        ids: Vec<String>,
    },
    /// List documents in the order of their addition
    List {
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
    },
    /// Show one document
    Show {
        #[arg(value_name = "DOCUMENT")]
        id: String,
    },
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Fields {
    #[arg(value_name = "DOCUMENT")]
    id: String,
    /// As in a URL; one that ends in / covers everything under it [default: /DOCUMENT]
    #[arg(long)]
    path: Option<String>,
    /// Match only on this host
    #[arg(long)]
    host: Option<String>,
    #[arg(long)]
    title: Option<String>,
    /// Documents of one topic are dealt across groups
    #[arg(long)]
    topic: Option<String>,
    /// The share of customers who buy it
    #[arg(long)]
    probability: Option<f64>,
    /// How often it was used or bought
    #[arg(long)]
    count: Option<f64>,
    /// What leaking it costs
    #[arg(long)]
    price: Option<f64>,
    /// Open it to everyone
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    public: Option<bool>,
    /// Put it in this package too; may be repeated
    #[arg(long = "package", value_name = "NAME")]
    packages: Vec<String>,
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Import {
                files,
                dry_run,
                reading,
            } => {
                imported(
                    session,
                    import::send(session, &reading.read(&files)?, dry_run).await?,
                    dry_run,
                )
                .await
            }
            Self::Add(fields) => fields.send(session, false).await,
            Self::Update(fields) => fields.send(session, true).await,
            Self::Remove { ids } => {
                let done = session
                    .catalog()
                    .remove_documents(v1::RemoveDocumentsRequest { ids })
                    .await?
                    .into_inner();
                session
                    .changed(
                        done.revision,
                        done,
                        format!("removed {}", counted(done.removed, "document")),
                    )
                    .await
            }
            Self::List {
                query,
                removed,
                limit,
                csv,
            } => {
                let request = v1::ListDocumentsRequest {
                    include_removed: removed,
                    query: query.unwrap_or_default(),
                    ..Default::default()
                };
                let page = async |page_token| {
                    let page = session
                        .catalog()
                        .list_documents(v1::ListDocumentsRequest {
                            page_token,
                            ..request.clone()
                        })
                        .await?
                        .into_inner();
                    Ok((page.documents, page.next_page_token))
                };
                let documents = pages(limit, page).await?;
                let rows = || documents.iter().map(cells);
                session.out.show(
                    &Listing {
                        documents: &documents,
                    },
                    || match csv {
                        true => output::csv(COLUMNS, rows().map(|row| row.map(Cow::Owned))),
                        false => table(
                            ["document", "path", "price", "access", "title"],
                            rows().zip(&documents).map(
                                |([id, path, _, title, _, _, _, price, _], listed)| {
                                    [id, path, price, describe::access(listed).into(), title]
                                },
                            ),
                        ),
                    },
                )
            }
            Self::Show { id } => {
                let found = session
                    .catalog()
                    .get_document(v1::GetDocumentRequest { id })
                    .await?
                    .into_inner()
                    .document
                    .unwrap_or_default();
                let more = [
                    ("access", describe::access(&found).into()),
                    ("number", found.number.to_string()),
                ];
                session.out.show(&found, || {
                    facts(COLUMNS.into_iter().zip(cells(&found)).take(8).chain(more))
                })
            }
        }
    }
}

#[derive(serde::Serialize)]
struct Listing<'a> {
    documents: &'a [v1::ListedDocument],
}

const COLUMNS: [&str; 9] = [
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

fn cells(listed: &v1::ListedDocument) -> [String; 9] {
    let held = listed.document.clone().unwrap_or_default();
    let [path, host, title, topic] =
        [held.path, held.host, held.title, held.topic].map(Option::unwrap_or_default);
    let [probability, count, price] = [held.probability, held.count, held.price]
        .map(|value| value.map(|value| value.to_string()).unwrap_or_default());
    [
        held.id,
        path,
        host,
        title,
        topic,
        probability,
        count,
        price,
        held.public.unwrap_or(false).to_string(),
    ]
}

impl Fields {
    async fn send(self, session: &Session, existing_only: bool) -> Result<()> {
        let Self {
            id,
            path,
            host,
            title,
            topic,
            probability,
            count,
            price,
            public,
            packages,
        } = self;
        let packages = packages
            .into_iter()
            .map(|name| v1::Package {
                name,
                contents: vec![id.clone()],
            })
            .collect();
        let documents = vec![v1::Document {
            id,
            path,
            host,
            title,
            topic,
            probability,
            count,
            price,
            public,
        }];
        let request = v1::ImportCatalogRequest {
            documents,
            packages,
            existing_only,
            last: true,
            ..Default::default()
        };
        imported(
            session,
            session
                .catalog()
                .import_catalog(tokio_stream::once(request))
                .await?
                .into_inner(),
            false,
        )
        .await
    }
}

async fn imported(session: &Session, done: v1::ImportCatalogResponse, dry_run: bool) -> Result<()> {
    if done.orders_kept > 0 {
        let kept = counted(done.orders_kept, "order");
        output::warn(format_args!(
            "left out {kept} that were sold or have cards; change those with `bitcard customer set`"
        ));
    }
    let text = format!(
        "{}{} added, {} changed, {} unchanged; {} and {} changed; {} in all",
        if dry_run { "would be: " } else { "" },
        counted(done.added, "document"),
        done.changed,
        done.unchanged,
        counted(done.packages_changed, "package"),
        counted(done.orders_changed, "order"),
        counted(done.documents, "document"),
    );
    let result = merged(done, json!({ "dry_run": dry_run }))?;
    if dry_run {
        session.out.show(&result, || text)
    } else {
        session.changed(done.revision, result, text).await
    }
}
