//! `bitcard card renew`, which prints the successor of each card.

use anyhow::{Result, ensure};
use bitcard_proto::v1;
use serde_json::Value;

use super::{
    outcomes::{CardOutcome, OutcomeCollector},
    results,
};
use crate::remote::session::RemoteSession;

pub(super) async fn renew(session: &RemoteSession, cards: Vec<String>) -> Result<()> {
    ensure!(!cards.is_empty(), "standard input holds no card");

    let mut collector = OutcomeCollector::new("renewing", cards.len());
    let attempt = async || {
        let requests: Vec<_> = cards
            .iter()
            .skip(collector.answered())
            .map(|card| v1::RenewManyRequest { card: card.clone() })
            .collect();
        let requests = tokio_stream::iter(requests);
        let responses = session.cards().renew_many(requests).await?.into_inner();
        collector.receive(responses).await
    };
    session.retry(attempt).await?;
    let outcomes = collector.finish()?;

    if let [outcome] = outcomes.as_slice() {
        return results::show_one(session, outcome).await;
    }
    let text = one_card_per_line(&outcomes);
    let numbers = (1..=cards.len()).map(Value::from);
    results::show_many(session, outcomes, "number", numbers, text).await
}

/// Lists the new cards. A failure leaves its line as `-`, so that the lines match those given.
fn one_card_per_line(outcomes: &[CardOutcome]) -> String {
    let mut text = String::new();
    for outcome in outcomes {
        match outcome {
            Ok(receipt) => text.push_str(&receipt.card),
            Err(_) => text.push('-'),
        }
        text.push('\n');
    }
    text
}
