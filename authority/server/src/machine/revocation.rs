//! Revoking a card with its renewals, or all of a customer's cards.

use bitcard_common::words::counted;
use bitcard_common::{CardId, decision::MAX_LEEWAY, policy::Fact};

use super::{
    Txn, cards, customers, quoted,
    tables::{CARDS, CARDS_OF},
};
use crate::{
    error::{Error, Result},
    store::Read,
};

/// Returns how many live cards were revoked.
pub(super) fn revoke_card(txn: &mut Txn<'_>, id: CardId) -> Result<u64> {
    let (generation, lost_until) = (
        txn.state.meta.revision.generation,
        txn.state.meta.lost_until,
    );
    let card = match cards::find(&txn.rows, id) {
        Err(Error::NotFound(_)) if id.generation() != generation && lost_until > txn.at => {
            txn.note(
                "card revoke",
                format!("card {id}, which a restore has lost"),
            );
            return txn.fact(Fact::Revocation(id, Some(lost_until))).map(|()| 1);
        }
        found => found?,
    };
    if card.revoked {
        return Ok(0);
    }
    let mut live = 0;
    for listed in txn
        .rows
        .under(CARDS_OF, (card.claims.customer, card.line))?
    {
        let kin = cards::find(&txn.rows, listed.id)?;
        txn.put(
            CARDS,
            listed.id,
            &cards::Card {
                revoked: true,
                ..kin
            },
        )?;
        if listed.expires_at.plus(MAX_LEEWAY) > txn.at {
            txn.fact(Fact::Revocation(listed.id, Some(listed.expires_at)))?;
        }
        live += u64::from(listed.expires_at > txn.at);
    }
    txn.note(
        "card revoke",
        format!(
            "card {id} of {}, with {} in its line",
            quoted(&card.customer),
            counted(live, "live card")
        ),
    );
    Ok(live)
}

/// Returns how many live cards were revoked.
pub(super) fn revoke_customer(txn: &mut Txn<'_>, id: &str) -> Result<u64> {
    // After a restore, a customer who is not known may still hold a card.
    let lookup = if txn.state.meta.lost_until > txn.at {
        customers::find_or_new
    } else {
        customers::find
    };
    let mut customer = lookup(&txn.rows, id)?;
    let listed = txn.rows.under(CARDS_OF, txn.state.pseudonym(id))?;
    let open = listed
        .iter()
        .filter(|card| card.expires_at > txn.at && card.id >= customer.revoked_before);
    let live = open
        .filter(|card| !txn.state.policy.is_revoked(card.id))
        .count() as u64;
    customer.revoked_before = txn.state.next_card();
    customers::amend_standing(txn, &customer, |_| ())?;
    txn.note(
        "card revoke",
        format!("all cards of {}, {live} of them live", quoted(id)),
    );
    customers::save(txn, customer).map(|()| live)
}
