//! Sends what was read from files to the authority, in chunks.

use anyhow::Result;
use bitcard_common::path::to_url;
use bitcard_import::Library;
use bitcard_planner::Document;
use bitcard_proto::{chunks, v1};
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::Session;
use crate::progress::Bar;

fn message(document: &Document) -> v1::Document {
    v1::Document {
        id: document.id.to_string(),
        path: document.given_path().map(to_url),
        host: document.host().map(Into::into),
        title: document.title().map(Into::into),
        topic: document.topic().map(Into::into),
        probability: document.probability,
        count: document.count,
        price: document.price,
        public: document.public,
    }
}

pub(crate) fn messages(library: &Library) -> impl Iterator<Item = v1::ImportCatalogRequest> {
    let ids = |numbers: &'_ [u32]| {
        chunks(
            numbers
                .iter()
                .map(|&number| library.documents[number as usize].id.to_string()),
            String::len,
        )
        .collect::<Vec<_>>()
    };
    // A name that only an order gives may be a package's, which the authority knows and the files do not.
    let described = |(document, listed): &(&Document, &bool)| {
        **listed || Document::new(&document.id).ok().as_ref() != Some(document)
    };
    let documents = library
        .documents
        .iter()
        .zip(&library.listed)
        .filter(described)
        .map(|(document, _)| message(document));
    let packages = library.packages.iter().flat_map(move |(name, numbers)| {
        ids(numbers).into_iter().map(|contents| v1::Package {
            name: name.clone(),
            contents,
        })
    });
    let orders = library
        .customers
        .iter()
        .zip(library.orders.iter())
        .flat_map(move |(customer, numbers)| {
            ids(numbers).into_iter().map(|documents| v1::Order {
                customer: customer.to_string(),
                documents,
            })
        });
    let empty = v1::ImportCatalogRequest::default;
    chunks(documents, Message::encoded_len)
        .map(move |documents| v1::ImportCatalogRequest {
            documents,
            ..empty()
        })
        .chain(chunks(packages, Message::encoded_len).map(move |packages| {
            v1::ImportCatalogRequest {
                packages,
                ..empty()
            }
        }))
        .chain(
            chunks(orders, Message::encoded_len)
                .map(move |orders| v1::ImportCatalogRequest { orders, ..empty() }),
        )
        .chain([v1::ImportCatalogRequest {
            customers: library.counted,
            last: true,
            ..empty()
        }])
}

pub(crate) async fn send(
    session: &Session,
    library: &Library,
    dry_run: bool,
) -> Result<v1::ImportCatalogResponse> {
    let (bar, total) = (
        Bar::new("importing"),
        library.documents.len() + library.customers.len(),
    );
    let attempt = async || {
        let ((sender, receiver), mut sent) = (mpsc::channel(4), 0);
        let feed = async {
            let sender = sender;
            for message in messages(library) {
                sent += message.documents.len() + message.orders.len();
                bar.set(0.9 * sent as f64 / total as f64);
                if sender
                    .send(v1::ImportCatalogRequest { dry_run, ..message })
                    .await
                    .is_err()
                {
                    break;
                }
            }
            std::future::pending().await
        };
        let mut client = session.catalog();
        tokio::select! {
            answer = client.import_catalog(ReceiverStream::new(receiver)) => answer,
            never = feed => never,
        }
    };
    Ok(session.retry(attempt).await?.into_inner())
}
