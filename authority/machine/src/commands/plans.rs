//! Storing plans, and giving new documents their bits in them.

use std::sync::Arc;

use bitcard_common::{DocumentNumber, EpochId, policy::Edit};
use bitcard_planner::{Catalog, Loads};
use imbl::Vector;

use super::transaction::Transaction;
use crate::{
    error::Result,
    records::{
        CatalogEntry, StoredPlanPage, encode_bits,
        tables::{LOADS, PLANS},
    },
    state::EpochPlan,
    store::StoreExt,
};

/// How many documents' bits one row holds at most.
const PAGE_DOCUMENTS: usize = 1 << 15;

/// Stores the plan of a new epoch. Documents that came while it was being made get bits too.
pub(super) fn create(
    txn: &mut Transaction<'_>,
    epoch: EpochId,
    loads: Loads,
    bits: &[u16],
) -> Result<()> {
    append(txn, epoch, Vector::new(), loads, bits)?;
    place_documents_from(txn, bits.len() as u32)
}

/// Deletes the plan of an epoch that is being retired.
pub(super) fn delete(txn: &mut Transaction<'_>, epoch: EpochId) -> Result<()> {
    for page in txn.rows.list(PLANS, epoch)? {
        txn.delete(PLANS, (epoch, page.first));
    }
    txn.delete(LOADS, epoch);
    txn.state.plans.remove(&epoch);
    Ok(())
}

/// Gives the documents from number `first` on their cheapest bits, in every plan that ends there.
pub(super) fn place_documents_from(txn: &mut Transaction<'_>, first: u32) -> Result<()> {
    let added = txn.state.documents.skip(first as usize);
    let mut plans = Vec::new();
    for (&epoch, plan) in &txn.state.plans {
        if plan.bits.len() == first as usize {
            plans.push((epoch, plan.clone()));
        }
    }
    if added.is_empty() || plans.is_empty() {
        return Ok(());
    }

    // A prefix weighs as much as all that is under it, which only the whole catalogue can tell.
    let has_prefix = added.iter().any(|entry| entry.document.is_prefix());
    let catalog = has_prefix.then(|| txn.state.planner_catalog());
    for (epoch, plan) in plans {
        let mut loads = Arc::unwrap_or_clone(plan.loads);
        let bits = cheapest_bits(&mut loads, &added, first, catalog.as_ref());
        append(txn, epoch, plan.bits, loads, &bits)?;
        if txn.state.epoch(epoch)?.is_live() {
            txn.edit_policy(Edit::Bits {
                epoch,
                first: DocumentNumber(first),
                bits: bits.into(),
            })?;
        }
    }
    Ok(())
}

/// Chooses a bit for each added document, and adds the documents to the loads.
fn cheapest_bits(
    loads: &mut Loads,
    added: &Vector<Arc<CatalogEntry>>,
    first: u32,
    catalog: Option<&Catalog>,
) -> Vec<u16> {
    let mut items = Vec::with_capacity(added.len());
    for (entry, number) in added.iter().zip(first..) {
        let weight = match catalog {
            Some(catalog) if catalog.is_priced(number) => Some(catalog.weight(number).price),
            _ => None,
        };
        items.push(loads.item_for(&entry.document, weight));
    }
    let bits = loads.place(&items);
    bits.into_iter().map(|bit| bit as u16).collect()
}

/// Saves a plan that is `earlier` followed by `added`, of which only `added` is not stored yet.
fn append(
    txn: &mut Transaction<'_>,
    epoch: EpochId,
    earlier: Vector<u16>,
    loads: Loads,
    added: &[u16],
) -> Result<()> {
    let mut first = earlier.len() as u32;
    for run in added.chunks(PAGE_DOCUMENTS) {
        let bits = encode_bits(run.iter().copied());
        txn.put(PLANS, (epoch, first), &StoredPlanPage { first, bits })?;
        first += run.len() as u32;
    }
    txn.put(LOADS, epoch, &loads)?;

    let mut bits = earlier;
    bits.extend(added.iter().copied());
    let loads = Arc::new(loads);
    txn.state.plans.insert(epoch, EpochPlan { bits, loads });
    Ok(())
}
