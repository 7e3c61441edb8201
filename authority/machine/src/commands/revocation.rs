//! Revoking a card with its renewals, or all of a customer's cards.

use bitcard_common::{
    CardId,
    decision::MAX_LEEWAY,
    policy::Fact,
    words::{counted, quoted},
};

use super::{standing, transaction::Transaction};
use crate::{
    error::{Error, Result},
    records::{
        CardListing,
        tables::{CARDS, CARDS_BY_CUSTOMER, find_card, find_customer, find_or_new_customer},
    },
    store::StoreExt,
};

/// Revokes every card in the line of this one, and returns how many of them were live.
pub(super) fn revoke_card(txn: &mut Transaction<'_>, id: CardId) -> Result<u64> {
    let card = match find_card(&txn.rows, id) {
        Ok(card) => card,
        Err(Error::NotFound(_)) if may_be_lost(txn, id) => return revoke_lost_card(txn, id),
        Err(error) => return Err(error),
    };
    if card.revoked {
        return Ok(0);
    }

    let mut live = 0;
    for CardListing { id, expires_at } in txn.rows.list(CARDS_BY_CUSTOMER, card.line_key())? {
        let mut in_line = find_card(&txn.rows, id)?;
        in_line.revoked = true;
        txn.put(CARDS, id, &in_line)?;
        if expires_at.plus(MAX_LEEWAY) > txn.now {
            txn.set_fact(Fact::Revocation(id, Some(expires_at)))?;
        }
        if expires_at > txn.now {
            live += 1;
        }
    }
    let detail = format!(
        "card {id} of {}, with {} in its line",
        quoted(&card.customer),
        counted(live, "live card")
    );
    txn.audit("card revoke", detail);
    Ok(live)
}

/// Whether a card that has no record could have been issued after the backup that was restored.
fn may_be_lost(txn: &Transaction<'_>, id: CardId) -> bool {
    let meta = &txn.state.meta;
    id.generation() != meta.revision.generation && meta.lost_until > txn.now
}

fn revoke_lost_card(txn: &mut Transaction<'_>, id: CardId) -> Result<u64> {
    let detail = format!("card {id}, which a restore has lost");
    txn.audit("card revoke", detail);
    txn.set_fact(Fact::Revocation(id, Some(txn.state.meta.lost_until)))?;
    Ok(1)
}

/// Revokes all of a customer's cards so far, and returns how many of them were live.
pub(super) fn revoke_customer(txn: &mut Transaction<'_>, id: &str) -> Result<u64> {
    // After a restore, a customer who is not known may still hold a card.
    let mut customer = if txn.state.meta.lost_until > txn.now {
        find_or_new_customer(&txn.rows, id)?
    } else {
        find_customer(&txn.rows, id)?
    };
    let mut live = 0;
    for card in txn.rows.list(CARDS_BY_CUSTOMER, txn.state.pseudonym(id))? {
        let was_revoked = card.id < customer.revoked_before || txn.state.policy.is_revoked(card.id);
        if card.expires_at > txn.now && !was_revoked {
            live += 1;
        }
    }

    customer.revoked_before = txn.state.next_card_id();
    standing::update(txn, &customer)?;
    let detail = format!("all cards of {}, {live} of them live", quoted(id));
    txn.audit("card revoke", detail);
    txn.save_customer(customer)?;
    Ok(live)
}
