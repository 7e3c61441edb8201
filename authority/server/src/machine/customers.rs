//! Customers and their subscriptions.

use std::time::Duration;

use bitcard_common::words::counted;
use bitcard_common::words::date;
use bitcard_common::{
    CardId, Revision, Timestamp,
    decision::MAX_LEEWAY,
    policy::{Cutoff, Fact, Standing},
};
use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::{
    Txn,
    cards::Draw,
    check_name,
    packages::Contents,
    quoted,
    strikes::Strike,
    tables::{CUSTOMERS, HOLDERS},
};
use crate::{
    error::{Error, Result},
    store::Read,
};

/// Past this many shrinks within one grace, the oldest graces are cut to one.
const MAX_CUTOFFS: usize = 16;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Customer {
    pub(crate) id: String,
    /// Zero until the customer is stored.
    pub(crate) version: u64,
    pub(crate) order: Contents,
    pub(crate) starts_at: Option<Timestamp>,
    pub(crate) ends_at: Option<Timestamp>,
    /// The order was set for this customer, and not only imported.
    sold: bool,
    /// The salt for each live epoch.
    pub(crate) draws: Vec<Draw>,
    /// When the last card expires.
    pub(crate) cards_until: Option<Timestamp>,
    /// As in [`Standing`], which enforcers forget once the cards have expired. Renewal must remember longer.
    pub(crate) revoked_before: CardId,
    pub(crate) struck_before: CardId,
    pub(crate) superseded_before: CardId,
    pub(crate) strikes_from: Revision,
    pub(crate) strikes: Vec<Strike>,
    pub(crate) struck_out_at: Option<Timestamp>,
    /// The cutoff that an early end has set, so that a later end can lift it.
    ending: Option<Cutoff>,
}

impl Customer {
    pub(crate) fn has_ended(&self, now: Timestamp) -> bool {
        self.ends_at.is_some_and(|end| end <= now)
    }

    pub(crate) fn check_live(&self, now: Timestamp) -> Result<()> {
        let why = match (self.starts_at, self.ends_at) {
            (_, Some(end)) if end <= now => format!("ended at {}", date(end)),
            (Some(start), _) if start > now => format!("starts at {}", date(start)),
            _ if self.order.is_empty() => "has no documents".into(),
            _ => return Ok(()),
        };
        Err(Error::Refused(format!(
            "the subscription of {} {why}",
            quoted(&self.id)
        )))
    }
}

pub(crate) fn find(rows: &impl Read, id: &str) -> Result<Customer> {
    rows.get(CUSTOMERS, id)?
        .ok_or_else(|| Error::NotFound(format!("there is no customer {}", quoted(id))))
}

pub(crate) fn find_or_new(rows: &impl Read, id: &str) -> Result<Customer> {
    check_name("customer id", id)?;
    Ok(rows.get(CUSTOMERS, id)?.unwrap_or_else(|| Customer {
        id: id.into(),
        ..Customer::default()
    }))
}

pub(super) fn save(txn: &mut Txn<'_>, mut customer: Customer) -> Result<()> {
    txn.state.meta.customers += u64::from(customer.version == 0);
    customer.version = txn.version();
    txn.put(CUSTOMERS, customer.id.as_str(), &customer)
}

pub(super) fn forget(txn: &mut Txn<'_>, customer: &Customer) {
    customer
        .order
        .packages
        .iter()
        .for_each(|name| txn.delete(HOLDERS, (name.as_str(), customer.id.as_str())));
    txn.delete(CUSTOMERS, customer.id.as_str());
    txn.state.meta.customers -= 1;
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Subscribe {
    pub(crate) customer: String,
    /// Empty keeps the stored order.
    pub(crate) order: Vec<String>,
    pub(crate) add: Vec<String>,
    pub(crate) remove: Vec<String>,
    pub(crate) starts_at: Option<Timestamp>,
    pub(crate) ends_at: Option<Timestamp>,
    pub(crate) open_ended: bool,
    /// In seconds.
    pub(crate) grace: u64,
}

impl Subscribe {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let mut customer = find_or_new(&txn.rows, &self.customer)?;
        let mut order = if self.order.is_empty() {
            customer.order.clone()
        } else {
            txn.state.resolve_for_sale(&self.order)?
        };
        order.add(txn.state.resolve_for_sale(&self.add)?);
        order.remove(&txn.state.resolve(&self.remove)?);
        if order.is_empty() {
            return Err(Error::Invalid(
                "an order needs a document or a package; end the subscription to have none".into(),
            ));
        }
        // Only a whole new order starts an ended subscription again without being asked to.
        let kept = customer
            .ends_at
            .filter(|&end| !self.open_ended && (end > txn.at || self.order.is_empty()));
        let (starts_at, ends_at) = (self.starts_at.or(customer.starts_at), self.ends_at.or(kept));
        if self.ends_at.is_some_and(|end| end <= txn.at)
            || starts_at
                .zip(ends_at)
                .is_some_and(|(start, end)| end <= start)
        {
            return Err(Error::Invalid(
                "a subscription must end in the future, and after it starts".into(),
            ));
        }
        if starts_at != customer.starts_at && starts_at.is_some_and(|start| start > txn.at) {
            supersede(txn, &mut customer, Some(txn.at))?;
        }
        (customer.starts_at, customer.sold) = (starts_at, true);
        let (documents, packages) = (order.documents.len(), order.packages.len());
        set_order(txn, &mut customer, order, self.grace)?;
        set_end(txn, &mut customer, ends_at)?;
        let until = ends_at.map_or("with no end".into(), |end| format!("until {}", date(end)));
        let id = quoted(&customer.id);
        txn.note(
            "subscription set",
            format!(
                "{id} holds {} and {} {until}",
                counted(documents as u64, "document"),
                counted(packages as u64, "package")
            ),
        );
        save(txn, customer)
    }
}

pub(super) fn end(txn: &mut Txn<'_>, id: &str, at: Option<Timestamp>) -> Result<()> {
    let mut customer = find(&txn.rows, id)?;
    if customer.has_ended(txn.at) {
        return Ok(());
    }
    let at = at.unwrap_or(txn.at).max(txn.at);
    set_end(txn, &mut customer, Some(at))?;
    txn.note(
        "subscription end",
        format!("{} at {}", quoted(id), date(at)),
    );
    save(txn, customer)
}

/// Whether the order changed. `None` when it was left alone: an old export must not undo what a shop has sold since.
pub(super) fn import(txn: &mut Txn<'_>, id: &str, names: &[CompactString]) -> Result<Option<bool>> {
    let (mut customer, order) = (find_or_new(&txn.rows, id)?, txn.state.resolve(names)?);
    if customer.order == order {
        return Ok(Some(false));
    }
    if customer.sold || customer.cards_until.is_some() {
        return Ok(None);
    }
    set_order(txn, &mut customer, order, 0)?;
    save(txn, customer).map(|()| Some(true))
}

/// After a shrink, the cards issued so far stop opening once `grace` seconds have passed.
pub(super) fn set_order(
    txn: &mut Txn<'_>,
    customer: &mut Customer,
    order: Contents,
    grace: u64,
) -> Result<()> {
    if customer.order == order {
        return Ok(());
    }
    let old = std::mem::replace(&mut customer.order, order);
    for name in old.packages.difference(&customer.order.packages) {
        txn.delete(HOLDERS, (name.as_str(), customer.id.as_str()));
    }
    for name in &customer.order.packages {
        txn.put(HOLDERS, (name.as_str(), customer.id.as_str()), &customer.id)?;
    }
    txn.state.meta.orders_version = txn.version();
    if old.is_empty() {
        return Ok(());
    }
    let now_held = txn.state.expand(&customer.order);
    let holds = |number: &u32| now_held.binary_search(number).is_ok();
    customer.strikes.retain(|strike| !holds(&strike.document));
    let shrank = !txn.state.expand(&old).iter().all(holds);
    supersede(
        txn,
        customer,
        shrank.then(|| txn.at.plus(Duration::from_secs(grace))),
    )
}

/// No card outlives its subscription, so an end before the last card's expiry cuts the cards off.
pub(super) fn set_end(
    txn: &mut Txn<'_>,
    customer: &mut Customer,
    ends_at: Option<Timestamp>,
) -> Result<()> {
    if std::mem::replace(&mut customer.ends_at, ends_at) == ends_at {
        return Ok(());
    }
    txn.state.meta.orders_version = txn.version();
    let lifted = customer.ending.take().filter(|cutoff| cutoff.at > txn.at);
    let early = ends_at.filter(|&end| end < last_expiry(txn, customer).plus(MAX_LEEWAY));
    customer.ending = early.map(|at| Cutoff {
        before: txn.state.next_card(),
        at,
    });
    if lifted.is_none() && early.is_none() {
        return Ok(());
    }
    amend_standing(txn, customer, |cutoffs| {
        if let Some(at) = cutoffs.iter().position(|&cutoff| Some(cutoff) == lifted) {
            cutoffs.remove(at);
        }
        cutoffs.extend(customer.ending);
    })
}

/// Marks the cards issued so far as being for an earlier order.
pub(super) fn supersede(
    txn: &mut Txn<'_>,
    customer: &mut Customer,
    cutoff: Option<Timestamp>,
) -> Result<()> {
    let before = txn.state.next_card();
    customer.superseded_before = before;
    amend_standing(txn, customer, |cutoffs| {
        cutoffs.extend(cutoff.map(|at| Cutoff { before, at }))
    })
}

/// Tells the enforcers how the customer stands, if any card could still be shown to them.
pub(super) fn amend_standing(
    txn: &mut Txn<'_>,
    customer: &Customer,
    amend: impl FnOnce(&mut Vec<Cutoff>),
) -> Result<()> {
    let (pseudonym, expiry) = (
        txn.state.pseudonym(&customer.id),
        last_expiry(txn, customer),
    );
    if expiry.plus(MAX_LEEWAY) <= txn.at {
        return Ok(());
    }
    let mut cutoffs = txn
        .state
        .policy
        .standing(pseudonym)
        .map(|held| held.cutoffs.clone())
        .unwrap_or_default();
    amend(&mut cutoffs);
    cutoffs.sort_by_key(|cutoff| cutoff.at);
    while let [first, second, ..] = cutoffs[..]
        && (second.at <= txn.at || cutoffs.len() > MAX_CUTOFFS)
    {
        cutoffs.splice(
            ..2,
            [Cutoff {
                before: first.before.max(second.before),
                at: first.at,
            }],
        );
    }
    // An enforcer's own strikes must not come back to life by a pardon being forgotten before they lapse.
    let pardoned = customer.strikes_from > Revision::default();
    let keep_until = if pardoned {
        expiry.max(txn.at.plus(txn.state.policy.strike_window()))
    } else {
        expiry
    };
    let &Customer {
        revoked_before,
        struck_before,
        superseded_before,
        strikes_from,
        ..
    } = customer;
    let standing = Standing {
        revoked_before,
        struck_before,
        superseded_before,
        cutoffs,
        strikes_from,
        keep_until,
    };
    txn.fact(Fact::Standing(pseudonym, Some(standing)))
}

fn last_expiry(txn: &Txn<'_>, customer: &Customer) -> Timestamp {
    customer
        .cards_until
        .unwrap_or_default()
        .max(txn.state.meta.lost_until)
}
