//! `bitcard package`, which keeps named sets of documents and packages.

use anyhow::Result;
use bitcard_common::words::{counted, printable};
use bitcard_proto::v1::{self, list_contents_request::Of};
use serde_json::json;

use super::{
    paging::{DEFAULT_PAGE_SIZE, ListPage, read_pages},
    session::RemoteSession,
};
use crate::table::table;

/// The subcommands of `bitcard package`.
#[derive(clap::Subcommand)]
pub(crate) enum PackageCommand {
    /// Create a package, or replace what it holds
    Set(PackageContentsArgs),
    /// Put documents or packages into a package, which is created if it is new
    Add(PackageContentsArgs),
    /// Take documents or packages out of a package
    Remove(PackageContentsArgs),
    /// Delete a package that nothing holds
    Delete { name: String },
    /// List the packages
    List,
    /// List what a package holds
    Show(PackageShowArgs),
}

/// The arguments of `bitcard package set`, `add` and `remove`.
#[derive(clap::Args)]
pub(crate) struct PackageContentsArgs {
    name: String,
    /// Documents and packages
    #[arg(required = true, value_name = "DOCUMENT")]
    contents: Vec<String>,
}

/// The arguments of `bitcard package show`.
#[derive(clap::Args)]
pub(crate) struct PackageShowArgs {
    name: String,
    /// List the documents that it comes to
    #[arg(long)]
    expand: bool,
}

impl PackageCommand {
    pub(super) async fn run(self, session: &RemoteSession) -> Result<()> {
        match self {
            Self::Set(args) => set(session, args).await,
            Self::Add(args) => add(session, args).await,
            Self::Remove(args) => remove(session, args).await,
            Self::Delete { name } => delete(session, name).await,
            Self::List => list(session).await,
            Self::Show(args) => show(session, args).await,
        }
    }
}

async fn set(session: &RemoteSession, args: PackageContentsArgs) -> Result<()> {
    let request = v1::ChangePackageRequest {
        name: args.name,
        add: args.contents,
        replace: true,
        ..Default::default()
    };
    change(session, request).await
}

async fn add(session: &RemoteSession, args: PackageContentsArgs) -> Result<()> {
    let request = v1::ChangePackageRequest {
        name: args.name,
        add: args.contents,
        ..Default::default()
    };
    change(session, request).await
}

async fn remove(session: &RemoteSession, args: PackageContentsArgs) -> Result<()> {
    let request = v1::ChangePackageRequest {
        name: args.name,
        remove: args.contents,
        ..Default::default()
    };
    change(session, request).await
}

/// Changes a package, and prints how much it holds afterwards.
async fn change(session: &RemoteSession, request: v1::ChangePackageRequest) -> Result<()> {
    let mut client = session.catalog();
    let response = client.change_package(request).await?.into_inner();

    let package = response.package.unwrap_or_default();
    let text = format!(
        "package {:?} holds {} and {}",
        package.name,
        counted(package.documents, "document"),
        counted(package.packages, "package")
    );
    session.show_change(response.revision, package, text).await
}

async fn delete(session: &RemoteSession, name: String) -> Result<()> {
    let request = v1::DeletePackageRequest { name: name.clone() };
    session.catalog().delete_package(request).await?;
    session.show(&json!({ "deleted": name }), || {
        format!("deleted package {name:?}")
    })
}

async fn list(session: &RemoteSession) -> Result<()> {
    let fetch_page = async |page_token| {
        let request = v1::ListPackagesRequest {
            page_size: DEFAULT_PAGE_SIZE,
            page_token,
        };
        let response = session.catalog().list_packages(request).await?.into_inner();
        Ok(ListPage {
            items: response.packages,
            next_token: response.next_page_token,
        })
    };
    let packages = read_pages(None, fetch_page).await?;
    session.show(&json!({ "packages": packages }), || {
        package_table(&packages)
    })
}

async fn show(session: &RemoteSession, args: PackageShowArgs) -> Result<()> {
    let request = v1::ListContentsRequest {
        of: Some(Of::Package(args.name.clone())),
        expand: args.expand,
        ..Default::default()
    };
    let contents = fetch_contents(session, request).await?;

    let json = json!({ "name": args.name, "contents": contents });
    session.show(&json, || {
        contents.iter().map(|name| printable(name) + "\n").collect()
    })
}

/// Fetches every page of the names in a package, or in a customer's order.
pub(super) async fn fetch_contents(
    session: &RemoteSession,
    request: v1::ListContentsRequest,
) -> Result<Vec<String>> {
    let fetch_page = async |page_token| {
        let request = v1::ListContentsRequest {
            page_token,
            ..request.clone()
        };
        let response = session.catalog().list_contents(request).await?.into_inner();
        Ok(ListPage {
            items: response.contents,
            next_token: response.next_page_token,
        })
    };
    read_pages(None, fetch_page).await
}

fn package_table(packages: &[v1::PackageSummary]) -> String {
    let rows = packages.iter().map(|package| {
        [
            package.name.clone(),
            package.documents.to_string(),
            package.packages.to_string(),
        ]
    });
    table(["package", "documents", "packages"], rows)
}
