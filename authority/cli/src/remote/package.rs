//! `bitcard package`.

use anyhow::Result;
use bitcard_common::words::{counted, printable};
use bitcard_proto::v1::{self, list_contents_request::Of};
use serde_json::json;

use super::{Session, pages};
use crate::output::table;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Create a package, or replace what it holds
    Set(Change),
    /// Put documents or packages into a package, which is created if it is new
    Add(Change),
    /// Take documents or packages out of a package
    Remove(Change),
    /// Delete a package that nothing holds
    Delete { name: String },
    /// List the packages
    List,
    /// List what a package holds
    Show {
        name: String,
        /// List the documents that it comes to
        #[arg(long)]
        expand: bool,
    },
}

#[derive(clap::Args)]
pub(crate) struct Change {
    name: String,
    /// Documents and packages
    #[arg(required = true, value_name = "DOCUMENT")]
    contents: Vec<String>,
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let (name, add, remove, replace) = match self {
            Self::Set(Change { name, contents }) => (name, contents, Vec::new(), true),
            Self::Add(Change { name, contents }) => (name, contents, Vec::new(), false),
            Self::Remove(Change { name, contents }) => (name, Vec::new(), contents, false),
            Self::Delete { name } => {
                session
                    .catalog()
                    .delete_package(v1::DeletePackageRequest { name: name.clone() })
                    .await?;
                return session.out.show(&json!({ "deleted": name }), || {
                    format!("deleted package {name:?}")
                });
            }
            Self::List => return list(session).await,
            Self::Show { name, expand } => {
                let contents = contents(session, Of::Package(name.clone()), expand).await?;
                let lines = || contents.iter().map(|one| printable(one) + "\n").collect();
                return session
                    .out
                    .show(&json!({ "name": name, "contents": contents }), lines);
            }
        };
        let done = session
            .catalog()
            .change_package(v1::ChangePackageRequest {
                name,
                add,
                remove,
                replace,
            })
            .await?
            .into_inner();
        let held = done.package.unwrap_or_default();
        let text = format!(
            "package {:?} holds {} and {}",
            held.name,
            counted(held.documents, "document"),
            counted(held.packages, "package")
        );
        session.changed(done.revision, held, text).await
    }
}

async fn list(session: &Session) -> Result<()> {
    let page = async |page_token| {
        let page = session
            .catalog()
            .list_packages(v1::ListPackagesRequest {
                page_size: 0,
                page_token,
            })
            .await?
            .into_inner();
        Ok((page.packages, page.next_page_token))
    };
    let packages = pages(None, page).await?;
    let rows = packages.iter().map(|one| {
        [
            one.name.clone(),
            one.documents.to_string(),
            one.packages.to_string(),
        ]
    });
    session.out.show(&json!({ "packages": packages }), || {
        table(["package", "documents", "packages"], rows)
    })
}

pub(super) async fn contents(session: &Session, of: Of, expand: bool) -> Result<Vec<String>> {
    let page = async |page_token| {
        let request = v1::ListContentsRequest {
            of: Some(of.clone()),
            expand,
            page_size: 0,
            page_token,
        };
        let page = session.catalog().list_contents(request).await?.into_inner();
        Ok((page.contents, page.next_page_token))
    };
    pages(None, page).await
}
