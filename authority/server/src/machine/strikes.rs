//! "t strikes and you are out" (paper, section 6).
//!
//! A customer's strikes are a set of documents, so one that is reported twice, or by two enforcers, counts once.

use bitcard_common::words::counted;
use bitcard_common::{CardId, Revision, Timestamp, policy::Fact};
use serde::{Deserialize, Serialize};

use super::{
    State, Txn,
    customers::{self, Customer},
    quoted,
    tables::CARDS,
};
use crate::{error::Result, store::Read};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Strike {
    pub(crate) document: u32,
    pub(crate) at: Timestamp,
    pub(crate) enforcer: String,
    card: CardId,
}

/// A strike as an enforcer tells of it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Reported {
    pub(crate) card: CardId,
    pub(crate) document: u32,
    pub(crate) at: Timestamp,
    /// What the enforcer held then.
    pub(crate) revision: Revision,
}

impl Customer {
    pub(crate) fn live_strikes(
        &self,
        state: &State,
        now: Timestamp,
    ) -> impl DoubleEndedIterator<Item = &Strike> {
        let lapsed = now.minus(state.policy.strike_window());
        self.strikes.iter().filter(move |strike| strike.at > lapsed)
    }
}

pub(super) fn count(txn: &mut Txn<'_>, reports: Vec<Reported>) -> Result<()> {
    let lapsed = txn.at.minus(txn.state.policy.strike_window());
    for Reported {
        card: id,
        document,
        at,
        revision,
    } in reports
    {
        let Some(card) = txn.rows.get(CARDS, id)? else {
            continue;
        };
        let (Some(limit), Some(entry)) = (card.claims.strike_limit, txn.state.entry(document))
        else {
            continue;
        };
        let mut customer = customers::find(&txn.rows, &card.customer)?;
        let closed = card.ban(&txn.state, &customer).is_some() || id < customer.superseded_before;
        // An enforcer that lacked the document's last change was behind, whatever the card needs.
        let unfair = revision < customer.strikes_from.max(entry.revision)
            || card.documents.binary_search(&document).is_ok();
        if closed || unfair || at <= lapsed {
            continue;
        }
        customer
            .strikes
            .retain(|strike| strike.at > lapsed && strike.card >= customer.struck_before);
        if customer
            .strikes
            .iter()
            .any(|strike| strike.document == document)
        {
            continue;
        }
        let (who, what) = (quoted(&customer.id), quoted(&entry.document.id));
        customer.strikes.push(Strike {
            document,
            at: at.min(txn.at),
            enforcer: txn.actor.clone(),
            card: id,
        });
        txn.note(
            "strike",
            format!(
                "{who} was denied {what}: {} of {limit}",
                customer.strikes.len()
            ),
        );
        if customer.strikes.len() >= limit.get() as usize {
            customer.struck_before = txn.state.next_card();
            (customer.strikes_from, customer.struck_out_at) = (txn.revise(), Some(txn.at));
            customers::amend_standing(txn, &customer, |_| ())?;
            txn.note("strike out", format!("the cards of {who} are closed"));
        }
        customers::save(txn, customer)?;
    }
    Ok(())
}

pub(super) fn pardon(txn: &mut Txn<'_>, id: &str) -> Result<()> {
    let mut customer = customers::find(&txn.rows, id)?;
    txn.note(
        "pardon",
        format!(
            "{}, who had {}",
            quoted(id),
            counted(customer.strikes.len() as u64, "strike")
        ),
    );
    customer.strikes.clear();
    (
        customer.struck_before,
        customer.struck_out_at,
        customer.strikes_from,
    ) = (CardId::default(), None, txn.revise());
    customers::amend_standing(txn, &customer, |_| ())?;
    customers::save(txn, customer)
}

pub(super) fn set_window(txn: &mut Txn<'_>, seconds: u64) -> Result<()> {
    txn.note("settings", format!("strikes lapse after {seconds} s"));
    txn.fact(Fact::StrikeWindow(seconds))
}
