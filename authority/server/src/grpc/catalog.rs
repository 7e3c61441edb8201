//! Documents and packages.

use std::collections::{BTreeMap, HashSet};

use bitcard_common::path::to_url;
use bitcard_planner::{Document, Field};
use bitcard_proto::v1::{self, catalog_service_server::CatalogService, list_contents_request::Of};
use compact_str::CompactString;
use prost::Message;
use tonic::{Request, Response, Status, Streaming};

use super::{Reply, Services, number_token, page};
use crate::{
    error::{Error, Result, blocking},
    machine::{
        self, Command, Envelope, Outcome,
        access::Role,
        catalog::{Entry, Import},
        customers, packages, quoted,
    },
    store::Overlay,
};

/// The most that one import may send.
const MAX_IMPORT_BYTES: usize = 2 << 30;

fn document(given: v1::Document) -> Result<Document> {
    let bad = |what: &dyn std::fmt::Display, error| {
        Error::Invalid(format!(
            "document {}: bad {what}: {error}",
            quoted(&given.id)
        ))
    };
    let mut document = Document {
        public: given.public,
        ..Document::new(&given.id).map_err(|error| bad(&"id", error))?
    };
    let texts = [
        (Field::Path, &given.path),
        (Field::Host, &given.host),
        (Field::Title, &given.title),
        (Field::Topic, &given.topic),
    ];
    for (field, text) in texts {
        text.iter()
            .try_for_each(|text| document.set_text(field, text))
            .map_err(|error| bad(&field, error))?;
    }
    for (field, number) in [
        (Field::Probability, given.probability),
        (Field::Count, given.count),
        (Field::Price, given.price),
    ] {
        number
            .into_iter()
            .try_for_each(|number| document.set_number(field, number))
            .map_err(|error| bad(&field, error))?;
    }
    Ok(document)
}

fn listed(number: u32, entry: &Entry) -> v1::ListedDocument {
    let held = &entry.document;
    let document = v1::Document {
        id: held.id.to_string(),
        path: held.path().ok().map(|path| to_url(&path)),
        host: held.host().map(Into::into),
        title: held.title().map(Into::into),
        topic: held.topic().map(Into::into),
        probability: held.probability,
        count: held.count,
        price: held.price,
        public: Some(held.is_public()),
    };
    v1::ListedDocument {
        document: Some(document),
        number,
        removed: entry.removed,
        revision: Some(entry.revision.into()),
    }
}

fn summary(name: &str, contents: &packages::Contents) -> v1::PackageSummary {
    v1::PackageSummary {
        name: name.into(),
        documents: contents.documents.len() as u64,
        packages: contents.packages.len() as u64,
    }
}

/// Reads an import to its last message. Returns it, and whether it is a dry run.
async fn gather(
    mut inbound: Streaming<v1::ImportCatalogRequest>,
) -> Result<(Import, bool), Status> {
    let (mut import, mut dry_run, mut bytes) = (Import::default(), false, 0);
    let (mut orders, mut packages) = (
        BTreeMap::<_, Vec<CompactString>>::new(),
        BTreeMap::<_, Vec<CompactString>>::new(),
    );
    loop {
        let interrupted = || Status::aborted("the import was interrupted, and nothing has changed");
        let message = inbound.message().await?.ok_or_else(interrupted)?;
        bytes += message.encoded_len();
        if bytes > MAX_IMPORT_BYTES {
            return Err(Status::resource_exhausted(
                "one import takes at most 2 GiB; split the files",
            ));
        }
        if message
            .customers
            .is_some_and(|customers| !(1.0..=1e15).contains(&customers))
        {
            return Err(Status::invalid_argument(
                "the number of customers is at least 1",
            ));
        }
        let named = message.orders.iter().flat_map(|order| &order.documents);
        named
            .chain(
                message
                    .packages
                    .iter()
                    .flat_map(|package| &package.contents),
            )
            .try_for_each(|id| machine::check_name("document id", id))?;
        for given in message.documents {
            import.documents.push(document(given)?);
        }
        for order in message.orders {
            orders
                .entry(order.customer)
                .or_default()
                .extend(order.documents.into_iter().map(Into::into));
        }
        for package in message.packages {
            packages
                .entry(package.name)
                .or_default()
                .extend(package.contents.into_iter().map(Into::into));
        }
        (import.counted, dry_run) = (
            message.customers.or(import.counted),
            dry_run || message.dry_run,
        );
        import.existing_only |= message.existing_only;
        if message.last {
            break;
        }
    }
    let checked = blocking(move || {
        let mut seen = HashSet::new();
        if let Some(twice) = import
            .documents
            .iter()
            .find(|document| !seen.insert(&document.id))
        {
            return Err(Error::Invalid(format!(
                "document {} is in the import twice",
                quoted(&twice.id)
            )));
        }
        Ok(Import {
            orders: orders.into_iter().collect(),
            packages: packages.into_iter().collect(),
            ..import
        })
    });
    Ok((checked.await?, dry_run))
}

fn holds(text: &str, query: &str) -> bool {
    text.as_bytes()
        .windows(query.len().max(1))
        .any(|window| window.eq_ignore_ascii_case(query.as_bytes()))
}

#[tonic::async_trait]
impl CatalogService for Services {
    async fn import_catalog(
        &self,
        request: Request<Streaming<v1::ImportCatalogRequest>>,
    ) -> Reply<v1::ImportCatalogResponse> {
        let (caller, _, inbound) = self.admit(request, Role::Admin).await?;
        let (import, dry_run) = gather(inbound).await?;
        let applied = if dry_run {
            let envelope = Envelope {
                at: bitcard_support::now(),
                actor: caller.name,
                command: Command::Import(import),
            };
            let tried = self.0.toil(move |this, state| {
                let applied =
                    machine::apply(&mut state.clone(), &mut Overlay::new(&this.store), envelope)?;
                Ok(machine::Applied {
                    revision: state.meta.revision,
                    ..applied
                })
            });
            tried.await?
        } else {
            caller.recheck(&self.0.node.state())?;
            self.submit(&caller, Command::Import(import)).await?.0
        };
        let Outcome::Imported(report) = applied.outcome else {
            return Err(Status::internal("the import gave no report"));
        };
        Ok(Response::new(v1::ImportCatalogResponse {
            added: report.added,
            changed: report.changed,
            unchanged: report.unchanged,
            packages_changed: report.packages_changed,
            orders_changed: report.orders_changed,
            orders_kept: report.orders_kept,
            documents: report.documents,
            revision: Some(applied.revision.into()),
        }))
    }

    async fn list_documents(
        &self,
        request: Request<v1::ListDocumentsRequest>,
    ) -> Reply<v1::ListDocumentsResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let first: u32 = number_token(&request.page_token)?.unwrap_or(0);
        let found = self.0.read(move |_, state| {
            let wanted = |entry: &Entry| {
                let texts = [
                    Some(entry.document.id.as_str()),
                    entry.document.given_path(),
                    entry.document.title(),
                ];
                (request.include_removed || !entry.removed)
                    && (request.query.is_empty()
                        || texts
                            .into_iter()
                            .flatten()
                            .any(|text| holds(text, &request.query)))
            };
            let rest = state
                .documents
                .skip((first as usize).min(state.documents.len()));
            let found = rest.iter().zip(first..).filter(|(entry, _)| wanted(entry));
            page(
                request.page_size,
                found.map(|(entry, at)| Ok((at.to_string(), listed(at, entry)))),
                Message::encoded_len,
            )
        });
        let (documents, next_page_token) = found.await?;
        Ok(Response::new(v1::ListDocumentsResponse {
            documents,
            next_page_token,
        }))
    }

    async fn get_document(
        &self,
        request: Request<v1::GetDocumentRequest>,
    ) -> Reply<v1::GetDocumentResponse> {
        let (_, state, request) = self.admit(request, Role::Viewer).await?;
        let (number, entry) = state.find(&request.id)?;
        Ok(Response::new(v1::GetDocumentResponse {
            document: Some(listed(number, entry)),
        }))
    }

    async fn remove_documents(
        &self,
        request: Request<v1::RemoveDocumentsRequest>,
    ) -> Reply<v1::RemoveDocumentsResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let (applied, _) = self
            .submit(&caller, Command::RemoveDocuments(request.ids))
            .await?;
        Ok(Response::new(v1::RemoveDocumentsResponse {
            removed: applied.number(),
            revision: Some(applied.revision.into()),
        }))
    }

    async fn change_package(
        &self,
        request: Request<v1::ChangePackageRequest>,
    ) -> Reply<v1::ChangePackageResponse> {
        let (
            caller,
            _,
            v1::ChangePackageRequest {
                name,
                add,
                remove,
                replace,
            },
        ) = self.admit(request, Role::Admin).await?;
        let change = packages::Change {
            name: name.clone(),
            add,
            remove,
            replace,
        };
        let (applied, state) = self.submit(&caller, Command::ChangePackage(change)).await?;
        let package = state
            .packages
            .get(&name)
            .map(|contents| summary(&name, contents));
        Ok(Response::new(v1::ChangePackageResponse {
            package,
            revision: Some(applied.revision.into()),
        }))
    }

    async fn delete_package(
        &self,
        request: Request<v1::DeletePackageRequest>,
    ) -> Reply<v1::DeletePackageResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        self.submit(&caller, Command::DeletePackage(request.name))
            .await?;
        Ok(Response::new(v1::DeletePackageResponse {}))
    }

    async fn list_packages(
        &self,
        request: Request<v1::ListPackagesRequest>,
    ) -> Reply<v1::ListPackagesResponse> {
        let (_, state, request) = self.admit(request, Role::Viewer).await?;
        let found = state
            .packages
            .range(request.page_token..)
            .map(|(name, held)| Ok::<_, Error>((name.clone(), summary(name, held))));
        let (packages, next_page_token) = page(request.page_size, found, Message::encoded_len)?;
        Ok(Response::new(v1::ListPackagesResponse {
            packages,
            next_page_token,
        }))
    }

    async fn list_contents(
        &self,
        request: Request<v1::ListContentsRequest>,
    ) -> Reply<v1::ListContentsResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let first: usize = number_token(&request.page_token)?.unwrap_or(0);
        let found = self.0.read(move |this, state| {
            let contents = match request
                .of
                .ok_or_else(|| Error::invalid("name a package or a customer"))?
            {
                Of::Package(name) => state.package(&name)?.clone(),
                Of::Customer(id) => customers::find(&this.store, &id)?.order.into(),
            };
            let numbers = if request.expand {
                state.expand(&contents)
            } else {
                contents.documents.iter().copied().collect()
            };
            let names = contents
                .packages
                .iter()
                .filter(|_| !request.expand)
                .cloned()
                .chain(state.ids(&numbers));
            page(
                request.page_size,
                names
                    .enumerate()
                    .skip(first)
                    .map(|(at, name)| Ok((at.to_string(), name))),
                String::len,
            )
        });
        let (contents, next_page_token) = found.await?;
        Ok(Response::new(v1::ListContentsResponse {
            contents,
            next_page_token,
        }))
    }
}
