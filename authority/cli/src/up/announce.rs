//! What `bitcard up` prints once it is ready: its addresses, and something to try.

use anyhow::{Context, Result};
use bitcard_common::words::counted;
use bitcard_enforcer::{Request, Server};
use bitcard_import::example;
use bitcard_proto::v1;
use bitcard_server::Folder;
use serde::Serialize;

use super::populate::holds_example;
use crate::{remote::session::RemoteSession, table::FactList};

/// What is announced. `--json` prints these fields.
#[derive(Serialize)]
struct Announcement<'a> {
    context: String,
    check_url: String,
    console_url: &'a str,
    authority: Option<&'a String>,
    data: String,
    documents: u64,
    customers: u64,
    epoch: Option<u64>,
    synthetic: bool,
    example: Option<ExampleCard>,
}

/// A card of the example, with a path that it opens and one that it does not.
#[derive(Serialize)]
struct ExampleCard {
    card: String,
    allowed: String,
    denied: String,
}

/// Prints that the library is up, and how to reach it.
pub(super) async fn announce(
    session: &RemoteSession,
    folder: &Folder,
    server: &Server,
    console_link: &str,
) -> Result<()> {
    let status = session.status().await?;
    let synthetic = holds_example(folder);
    // An operator may have ended that reader's subscription, which is no reason not to start.
    let example = if synthetic {
        issue_example_card(session, server).await.ok()
    } else {
        None
    };

    let announcement = Announcement {
        context: folder.context_file().display().to_string(),
        check_url: format!("http://{}/check", server.address()),
        console_url: console_link,
        authority: session.context.authority.first(),
        data: folder.path().display().to_string(),
        documents: status.documents,
        customers: status.customers,
        epoch: status.active_epoch,
        synthetic,
        example,
    };
    session.show(&announcement, || {
        let summary = announcement.summary();
        let suggestion = announcement.suggestion();
        format!("bitcard is up. Ctrl-C stops it.\n\n{summary}\n{suggestion}")
    })
}

impl Announcement<'_> {
    fn summary(&self) -> String {
        let documents = counted(self.documents, "document");
        let customers = counted(self.customers, "customer");
        let library = if self.synthetic {
            format!("a synthetic example: {documents} and {customers}, none of them real")
        } else {
            format!("{documents} and {customers}")
        };

        let mut facts = FactList::default();
        facts.add("library", library);
        facts.add("check", &self.check_url);
        facts.add("console", format!("{}  (signs in once)", self.console_url));
        facts.add(
            "commands",
            format!("export BITCARD_CONTEXT={}", self.context),
        );
        facts.render()
    }

    /// Returns the commands to try first.
    fn suggestion(&self) -> String {
        if let Some(example) = &self.example {
            let allowed = self.curl_command(&example.card, &example.allowed);
            let denied = self.curl_command(&example.card, &example.denied);
            format!("This is allowed:\n{allowed}\n\nThis is denied:\n{denied}")
        } else {
            let check = self.curl_command("$CARD", "/DOCUMENT");
            format!("Try it:\n  CARD=$(bitcard card issue --customer ID DOCUMENT...)\n{check}")
        }
    }

    fn curl_command(&self, card: &str, path: &str) -> String {
        let url = &self.check_url;
        format!("  curl -i {url} -H 'X-Forwarded-Uri: {path}' -b bitcard={card}")
    }
}

/// Issues a card to the example's first reader, and asks the enforcer for a path that it denies.
async fn issue_example_card(session: &RemoteSession, server: &Server) -> Result<ExampleCard> {
    let request = v1::IssueRequest {
        customer: "reader-1".into(),
        ..Default::default()
    };
    let response = session.cards().issue(request).await?.into_inner();
    let receipt = response.receipt.unwrap_or_default();

    let mut checker = server.enforcer().checker();
    let mut paths = example::library().into_ids().map(|id| format!("/{id}"));
    let denied = paths.find(|path| {
        let request = Request::new(path).card(&receipt.card);
        !checker.check(&request).allowed
    });
    let denied = denied.context("the card opens everything")?;
    let paid = receipt
        .documents
        .first()
        .context("the card opens nothing")?;

    Ok(ExampleCard {
        allowed: format!("/{paid}"),
        denied,
        card: receipt.card,
    })
}
