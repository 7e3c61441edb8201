//! `bitcard customer`.

use anyhow::Result;
use bitcard_common::words::{counted, number, time};
use bitcard_proto::v1::{self, list_contents_request::Of};
use serde_json::json;

use super::{Session, package, pages};
use crate::{
    output::{facts, merged, some_of, table},
    values::When,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Start or change a subscription; a changed order supersedes the customer's cards
    Set {
        customer: String,
        /// The whole order: documents and packages [default: the stored order]
        #[arg(value_name = "DOCUMENT")]
        documents: Vec<String>,
        /// Add this to the order; may be repeated
        #[arg(long, value_name = "DOCUMENT")]
        add: Vec<String>,
        /// Take this out of the order; may be repeated
        #[arg(long, value_name = "DOCUMENT")]
        remove: Vec<String>,
        /// A date, or a time from now
        #[arg(long, value_name = "WHEN")]
        starts: Option<When>,
        /// A date, or a time from now
        #[arg(long, value_name = "WHEN")]
        ends: Option<When>,
        /// Drop the stored end
        #[arg(long, conflicts_with = "ends")]
        open_ended: bool,
    },
    /// End a subscription; no card opens past the end
    End {
        customer: String,
        /// A date, or a time from now [default: now]
        #[arg(long, value_name = "WHEN")]
        at: Option<When>,
    },
    /// Forget a customer's strikes, and reopen the cards that they closed
    Pardon { customer: String },
    /// List customers by id
    List {
        /// Only those whose id starts with this text
        #[arg(long, value_name = "TEXT")]
        prefix: Option<String>,
        /// At most this many
        #[arg(long, value_name = "N")]
        limit: Option<usize>,
    },
    /// Show a customer's order, cards and strikes
    Show { customer: String },
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let (mut client, seconds) = (session.customers(), |when: Option<When>| {
            when.map(|when| when.0)
        });
        let (customer, revision) = match self {
            Self::Set {
                customer,
                documents,
                add,
                remove,
                starts,
                ends,
                open_ended,
            } => {
                let (starts_at, ends_at) = (seconds(starts), seconds(ends));
                let request = v1::SetSubscriptionRequest {
                    customer,
                    documents,
                    add,
                    remove,
                    starts_at,
                    ends_at,
                    open_ended,
                };
                let done = client.set_subscription(request).await?.into_inner();
                (done.customer, done.revision)
            }
            Self::End { customer, at } => {
                let done = client
                    .end_subscription(v1::EndSubscriptionRequest {
                        customer,
                        at: seconds(at),
                    })
                    .await?
                    .into_inner();
                (done.customer, done.revision)
            }
            Self::Pardon { customer } => {
                let done = client
                    .pardon(v1::PardonRequest { customer })
                    .await?
                    .into_inner();
                (done.customer, done.revision)
            }
            Self::List { prefix, limit } => {
                return list(session, prefix.unwrap_or_default(), limit).await;
            }
            Self::Show { customer } => return show(session, customer).await,
        };
        let customer = customer.unwrap_or_default();
        session
            .changed(revision, &customer, describe(&customer, String::new()))
            .await
    }
}

async fn list(session: &Session, prefix: String, limit: Option<usize>) -> Result<()> {
    let page = async |page_token| {
        let request = v1::ListCustomersRequest {
            page_size: 0,
            page_token,
            prefix: prefix.clone(),
        };
        let page = session
            .customers()
            .list_customers(request)
            .await?
            .into_inner();
        Ok((page.customers, page.next_page_token))
    };
    let customers = pages(limit, page).await?;
    let row = |one: &v1::Customer| {
        let [documents, packages, strikes] =
            [one.documents, one.packages, one.strikes].map(|count| count.to_string());
        [
            one.id.clone(),
            documents,
            packages,
            strikes,
            time(one.ends_at),
        ]
    };
    let header = ["customer", "documents", "packages", "strikes", "ends"];
    session.out.show(&json!({ "customers": customers }), || {
        table(header, customers.iter().map(row))
    })
}

async fn show(session: &Session, id: String) -> Result<()> {
    let found = session
        .customers()
        .get_customer(v1::GetCustomerRequest { id: id.clone() })
        .await?
        .into_inner();
    let order = package::contents(session, Of::Customer(id), false).await?;
    let card = |listed: &v1::ListedCard| {
        let card = listed.summary.clone().unwrap_or_default();
        let leak = card.leak.unwrap_or_default();
        let leak = number(leak.documents) + if leak.estimate { " (estimate)" } else { "" };
        [
            card.card_id,
            listed.reason.clone(),
            card.epoch.to_string(),
            leak,
            time(Some(card.expires_at)),
        ]
    };
    let strike = |strike: &v1::ListedStrike| {
        [
            strike.document.clone(),
            strike.enforcer.clone(),
            time(Some(strike.at)),
        ]
    };
    session
        .out
        .show(&merged(&found, json!({ "order": order }))?, || {
            let mut text = describe(&found.customer.clone().unwrap_or_default(), some_of(&order));
            text.extend((!found.cards.is_empty()).then(|| {
                format!(
                    "\n{}",
                    table(
                        ["card", "state", "epoch", "leak", "expires"],
                        found.cards.iter().map(card)
                    )
                )
            }));
            text.extend((!found.struck.is_empty()).then(|| {
                format!(
                    "\n{}",
                    table(
                        ["strike", "enforcer", "at"],
                        found.struck.iter().map(strike)
                    )
                )
            }));
            text
        })
}

fn describe(customer: &v1::Customer, order: String) -> String {
    facts([
        ("customer", customer.id.clone()),
        ("pseudonym", customer.pseudonym.clone()),
        (
            "subscription",
            if customer.live { "live" } else { "not live" }.into(),
        ),
        (
            "order",
            format!(
                "{} and {}",
                counted(customer.documents, "document"),
                counted(customer.packages, "package")
            ),
        ),
        ("holds", order),
        ("starts", time(customer.starts_at)),
        ("ends", time(customer.ends_at)),
        ("strikes", customer.strikes.to_string()),
        ("struck out", time(customer.struck_out_at)),
    ])
}
