//! `bitcard card issue` and `renew`. One card or many go through the same stream, which is safe to send again.

use std::{borrow::Cow, path::PathBuf};

use anyhow::{Result, bail, ensure};
use bitcard_common::bits::Depth;
use bitcard_proto::{
    chunks,
    v1::{self, issue_many_response, renew_many_response},
};
use bitcard_support::settings::{HumanDuration, Share};
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::Session;
use crate::{
    inputs::Reading,
    output,
    progress::Bar,
    values::{self, When},
};

#[derive(clap::Args)]
pub(crate) struct Issue {
    /// Whose card it is
    #[arg(long, value_name = "ID", required_unless_present = "orders")]
    customer: Option<String>,
    /// The whole order: documents and packages [default: the customer's stored order]
    #[arg(value_name = "DOCUMENT")]
    documents: Vec<String>,
    /// Issue a card to each customer of this file, and print `customer,card`; may be repeated
    #[arg(long, value_name = "FILE", conflicts_with_all = ["customer", "documents"])]
    orders: Vec<PathBuf>,
    /// From 1, the paper's card, to 16 [default: what leaks least]
    #[arg(long, value_name = "D", value_parser = values::depth)]
    depth: Option<Depth>,
    /// Close the customer's cards after this many documents were denied: 5, 10% of the order, or 3+10%
    #[arg(long, value_name = "T", value_parser = strike_rule)]
    strikes: Option<v1::StrikeRule>,
    /// How long the card lasts [default: the authority's card_lifetime]
    #[arg(long, value_name = "TIME")]
    lifetime: Option<HumanDuration>,
    /// When the subscription ends: a date, or a time from now
    #[arg(long, value_name = "WHEN")]
    ends: Option<When>,
    /// Honour the card only at this site; may be repeated
    #[arg(long = "site", value_name = "SITE", value_delimiter = ',')]
    sites: Vec<String>,
    /// Refuse a card that would open more than this share of the unpaid catalogue
    #[arg(long, value_name = "SHARE")]
    max_leak: Option<Share>,
    /// Running again with the same id prints the same card and changes nothing
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

fn strike_rule(text: &str) -> Result<v1::StrikeRule, &'static str> {
    let add = |rule: v1::StrikeRule, term: &str| match term.trim().strip_suffix('%') {
        Some(share) => Some(v1::StrikeRule {
            per_document: rule.per_document + share.parse::<f64>().ok()? / 100.0,
            ..rule
        }),
        None => Some(v1::StrikeRule {
            fixed: rule.fixed.checked_add(term.trim().parse().ok()?)?,
            ..rule
        }),
    };
    text.split('+')
        .try_fold(v1::StrikeRule::default(), add)
        .ok_or("a strike limit is like 5, 10% or 3+10%")
}

type Outcome = Result<v1::Receipt, v1::Failure>;

/// Answers, put together from their pieces.
struct Answers {
    whole: Vec<Outcome>,
    partial: Option<v1::Receipt>,
    bar: Bar,
    expected: usize,
}

impl Answers {
    fn new(work: &str, expected: usize) -> Self {
        Self {
            whole: Vec::new(),
            partial: None,
            bar: Bar::new(work),
            expected,
        }
    }

    /// How many requests need not be sent again.
    fn resume(&mut self) -> usize {
        self.partial = None;
        self.whole.len()
    }

    fn add(&mut self, piece: Outcome, continued: bool) -> Result<(), Status> {
        match (self.partial.take(), piece) {
            (_, Err(failure)) if failure.code == Code::Unavailable as i32 => {
                return Err(Status::unavailable(failure.message));
            }
            (_, Err(failure)) => self.whole.push(Err(failure)),
            (None, Ok(first)) => self.partial = Some(first),
            (Some(first), Ok(more)) => self.partial.insert(first).documents.extend(more.documents),
        }
        self.whole
            .extend(self.partial.take_if(|_| !continued).map(Ok));
        self.bar.set(self.whole.len() as f64 / self.expected as f64);
        Ok(())
    }

    fn finish(self) -> Result<Vec<Outcome>> {
        ensure!(
            self.whole.len() == self.expected,
            "the authority answered {} of {} requests",
            self.whole.len(),
            self.expected
        );
        Ok(self.whole)
    }
}

impl Issue {
    fn wanted(&self) -> Result<Vec<(String, Vec<String>)>> {
        if let Some(customer) = &self.customer {
            return Ok(vec![(customer.clone(), self.documents.clone())]);
        }
        let library = self.reading.read(&self.orders)?;
        ensure!(
            !library.customers.is_empty(),
            "the files hold no orders; an orders file has the columns customer and document"
        );
        let ids = |order: &[u32]| {
            order
                .iter()
                .map(|&number| library.documents[number as usize].id.to_string())
                .collect()
        };
        Ok(library
            .customers
            .iter()
            .map(ToString::to_string)
            .zip(library.orders.iter().map(ids))
            .collect())
    }

    fn messages(
        &self,
        run: &str,
        (customer, documents): &(String, Vec<String>),
    ) -> Vec<v1::IssueManyRequest> {
        let mut lists = chunks(documents.iter().cloned(), String::len);
        let first = v1::IssueRequest {
            customer: customer.clone(),
            documents: lists.next().unwrap_or_default(),
            depth: self.depth.map(Into::into),
            lifetime_seconds: self.lifetime.map(|span| span.0.as_secs()),
            max_leak: self.max_leak.map(Share::get),
            sites: self.sites.clone(),
            strikes: self.strikes,
            ends_at: self.ends.map(|when| when.0),
            request_id: match self.customer {
                Some(_) => run.into(),
                None => hex::encode(
                    bitcard_proto::signed::Hash::of(format!("{run}\0{customer}").as_bytes()).0,
                ),
            },
        };
        let requests: Vec<_> = [first]
            .into_iter()
            .chain(lists.map(|documents| v1::IssueRequest {
                documents,
                ..Default::default()
            }))
            .collect();
        let left = (0..requests.len()).rev();
        requests
            .into_iter()
            .zip(left)
            .map(|(request, left)| v1::IssueManyRequest {
                request: Some(request),
                continued: left > 0,
            })
            .collect()
    }

    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let (wanted, run) = (
            self.wanted()?,
            self.request_id
                .clone()
                .unwrap_or_else(|| hex::encode(rand::random::<[u8; 16]>())),
        );
        let mut answers = Answers::new("issuing", wanted.len());
        let send = async || {
            let messages: Vec<_> = wanted[answers.resume()..]
                .iter()
                .flat_map(|order| self.messages(&run, order))
                .collect();
            let mut inbound = session
                .cards()
                .issue_many(tokio_stream::iter(messages))
                .await?
                .into_inner();
            while let Some(v1::IssueManyResponse {
                result: Some(result),
                continued,
            }) = inbound.message().await?
            {
                use issue_many_response::Result::{Failure, Receipt};
                answers.add(
                    match result {
                        Receipt(receipt) => Ok(receipt),
                        Failure(failure) => Err(failure),
                    },
                    continued,
                )?;
            }
            Ok(())
        };
        session.retry(send).await?;
        let (outcomes, customers): (_, Vec<_>) = (
            answers.finish()?,
            wanted.into_iter().map(|order| order.0).collect(),
        );
        let cards = outcomes
            .iter()
            .zip(&customers)
            .filter_map(|(outcome, customer)| {
                Some([customer, &outcome.as_ref().ok()?.card].map(Cow::from))
            });
        let batch = self
            .customer
            .is_none()
            .then(|| output::csv(["customer", "card"], cards));
        show(
            session,
            outcomes,
            "customer",
            customers.into_iter().map(Value::from).collect(),
            batch,
        )
        .await
    }
}

pub(super) async fn renew(session: &Session, cards: Vec<String>) -> Result<()> {
    ensure!(!cards.is_empty(), "standard input holds no card");
    let mut answers = Answers::new("renewing", cards.len());
    let send = async || {
        let requests: Vec<_> = cards[answers.resume()..]
            .iter()
            .map(|card| v1::RenewManyRequest { card: card.clone() })
            .collect();
        let mut inbound = session
            .cards()
            .renew_many(tokio_stream::iter(requests))
            .await?
            .into_inner();
        while let Some(v1::RenewManyResponse {
            result: Some(result),
            continued,
        }) = inbound.message().await?
        {
            use renew_many_response::Result::{Failure, Receipt};
            answers.add(
                match result {
                    Receipt(receipt) => Ok(receipt),
                    Failure(failure) => Err(failure),
                },
                continued,
            )?;
        }
        Ok(())
    };
    session.retry(send).await?;
    let outcomes = answers.finish()?;
    // A failure leaves its line as `-`, so that the lines still match.
    let lines = outcomes.iter().map(|outcome| {
        format!(
            "{}\n",
            outcome.as_ref().map_or("-", |receipt| &receipt.card)
        )
    });
    let batch = (cards.len() > 1).then(|| lines.collect());
    show(
        session,
        outcomes,
        "number",
        (1..=cards.len()).map(Value::from).collect(),
        batch,
    )
    .await
}

/// `batch` is the text for many cards. Each outcome has a label, which goes under `key` when it is a failure.
async fn show(
    session: &Session,
    outcomes: Vec<Outcome>,
    key: &str,
    labels: Vec<Value>,
    batch: Option<String>,
) -> Result<()> {
    let (mut receipts, mut failures) = (Vec::new(), Vec::new());
    for (outcome, label) in outcomes.into_iter().zip(labels) {
        let about = if batch.is_some() {
            format!("{key} {label}: ")
        } else {
            String::new()
        };
        match outcome {
            Ok(receipt) => {
                receipt
                    .warnings
                    .iter()
                    .for_each(|warning| output::warn(format_args!("{about}{warning}")));
                receipts.push(receipt);
            }
            Err(failure) if batch.is_none() => bail!(failure.message),
            Err(failure) => {
                output::note(format_args!("error: {about}{}", failure.message));
                failures.push(json!({ key: label, "error": failure.message }));
            }
        }
    }
    // The cards are issued, and must be printed whatever becomes of the wait.
    _ = session.catch_up().await;
    match (batch, &receipts[..]) {
        (None, [receipt]) => session.out.show(receipt, || receipt.card.clone())?,
        (batch, _) => session
            .out
            .show(&json!({ "cards": receipts, "failures": failures }), || {
                batch.unwrap_or_default()
            })?,
    }
    ensure!(
        failures.is_empty(),
        "{} of {} cards were not issued",
        failures.len(),
        failures.len() + receipts.len()
    );
    Ok(())
}
