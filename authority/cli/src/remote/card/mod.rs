//! `bitcard card`.

use anyhow::{Result, bail};
use bitcard_common::Reason;
use bitcard_common::words::{counted, number, percent, time};
use bitcard_proto::{
    Word,
    v1::{self, revoke_request::Subject},
};
use serde_json::json;

use super::{
    Session,
    issue::{self, Issue},
};
use crate::{
    output::{facts, merged, some_of},
    values,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Set a customer's order and print a card for it
    Issue(Box<Issue>),
    /// Show what a card opens, and why
    Explain {
        /// - is standard input
        card: String,
        /// Decide this path or URL too
        #[arg(long, value_name = "URL")]
        target: Option<String>,
        /// Decide it as at this site
        #[arg(long, requires = "target")]
        site: Option<String>,
        /// Count what all of the customer's live cards open together
        #[arg(long)]
        together: bool,
    },
    /// Print the successor of each card, for its customer's order of today
    Renew {
        /// - is standard input, with a card on each line
        #[arg(required = true, value_name = "CARD")]
        cards: Vec<String>,
    },
    /// Close a card everywhere, with those that it was renewed from and into
    #[command(group = clap::ArgGroup::new("subject").required(true))]
    Revoke {
        /// - is standard input
        #[arg(group = "subject")]
        card: Option<String>,
        /// Name the card by its id
        #[arg(long, group = "subject")]
        id: Option<String>,
        /// Close every card that this customer has been issued so far
        #[arg(long, value_name = "ID", group = "subject")]
        customer: Option<String>,
    },
}

fn one(card: String) -> Result<String> {
    match &values::or_input(vec![card])?[..] {
        [only] => Ok(only.clone()),
        _ => bail!("standard input must hold one card"),
    }
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Issue(issue) => issue.run(session).await,
            Self::Renew { cards } => issue::renew(session, values::or_input(cards)?).await,
            Self::Explain {
                card,
                target,
                site,
                together,
            } => {
                let (target, site) = (target.unwrap_or_default(), site.unwrap_or_default());
                explain(
                    session,
                    v1::ExplainRequest {
                        card: one(card)?,
                        together,
                        target,
                        site,
                    },
                )
                .await
            }
            Self::Revoke { card, id, customer } => {
                let subject = card
                    .map(one)
                    .transpose()?
                    .map(Subject::Card)
                    .or(id.map(Subject::CardId))
                    .or(customer.map(Subject::Customer));
                let revoke = async || {
                    session
                        .cards()
                        .revoke(v1::RevokeRequest {
                            subject: subject.clone(),
                        })
                        .await
                };
                let done = session.retry(revoke).await?.into_inner();
                session
                    .changed(
                        done.revision,
                        done,
                        format!("revoked {}", counted(done.cards, "live card")),
                    )
                    .await
            }
        }
    }
}

async fn explain(session: &Session, request: v1::ExplainRequest) -> Result<()> {
    let mut messages = session.cards().explain(request).await?.into_inner();
    let mut found = messages.message().await?.unwrap_or_default();
    while let Some(more) = messages.message().await? {
        found.paid.extend(more.paid);
        found.leaked.extend(more.leaked);
    }
    let v1::ExplainResponse {
        summary,
        reason,
        paid,
        leaked,
        verdict,
    } = found;
    let card = summary.unwrap_or_default();
    let why = |name: &str| {
        format!(
            "{name}: {}",
            Reason::from_name(name).map_or("", Reason::meaning)
        )
    };
    let leak = card.leak.unwrap_or_default();
    let text = facts([
        ("card", card.card_id.clone()),
        ("customer", card.customer.clone()),
        (
            "state",
            if reason == "open" {
                "good".into()
            } else {
                why(&reason)
            },
        ),
        (
            "epoch",
            format!(
                "{}, with {} bits, {} of depth {}",
                card.epoch,
                card.bits,
                card.encoding().word(),
                card.depth
            ),
        ),
        ("issued", time(Some(card.issued_at))),
        ("expires", time(Some(card.expires_at))),
        ("sites", card.sites.join(", ")),
        (
            "strike limit",
            card.strike_limit
                .map(|limit| limit.to_string())
                .unwrap_or_default(),
        ),
        ("paid", format!("{}  {}", paid.len(), some_of(&paid))),
        ("leaked", format!("{}  {}", leaked.len(), some_of(&leaked))),
        (
            "leak in price",
            format!(
                "{}, or {} of the unpaid catalogue",
                number(leak.price),
                percent(leak.share)
            ),
        ),
        (
            "target",
            verdict
                .as_ref()
                .map(|verdict| why(&verdict.reason))
                .unwrap_or_default(),
        ),
        (
            "its document",
            verdict
                .as_ref()
                .and_then(|verdict| verdict.document.clone())
                .unwrap_or_default(),
        ),
    ]);
    session.out.show(
        &merged(
            card,
            json!({ "reason": reason, "paid": paid, "leaked": leaked, "verdict": verdict }),
        )?,
        || text,
    )
}
