//! Who should be a member of the authority. The leader brings Raft's voters into line with this.

use super::transaction::Transaction;
use crate::{
    error::{Error, Result},
    records::MemberId,
};

const MAX_MEMBERS: usize = 7;

/// Gives a member another address, or with no id enrols a new one. Returns the member's id.
pub(super) fn set(
    txn: &mut Transaction<'_>,
    id: Option<MemberId>,
    address: String,
) -> Result<MemberId> {
    for (&other, other_address) in &txn.state.meta.members {
        if Some(other) != id && **other_address == *address {
            return Err(Error::Exists(format!(
                "member {other} is at {address} already; remove it first"
            )));
        }
    }
    match id {
        Some(id) => readdress(txn, id, &address),
        None => enrol(txn, &address),
    }
}

fn readdress(txn: &mut Transaction<'_>, id: MemberId, address: &str) -> Result<MemberId> {
    let Some(known) = txn.state.meta.members.get_mut(&id) else {
        return Err(unknown(id));
    };
    *known = address.into();
    txn.audit("cluster move", format!("member {id} at {address}"));
    Ok(id)
}

fn enrol(txn: &mut Transaction<'_>, address: &str) -> Result<MemberId> {
    let meta = &mut txn.state.meta;
    if meta.members.len() >= MAX_MEMBERS {
        return Err(Error::Limit(format!(
            "an authority has at most {MAX_MEMBERS} members"
        )));
    }
    meta.last_member += 1;
    let id = meta.last_member;
    meta.members.insert(id, address.into());
    txn.audit("cluster join", format!("member {id} at {address}"));
    Ok(id)
}

pub(super) fn remove(txn: &mut Transaction<'_>, id: MemberId) -> Result<()> {
    let Some(address) = txn.state.meta.members.remove(&id) else {
        return Err(unknown(id));
    };
    if txn.state.meta.members.is_empty() {
        return Err(Error::Refused("the last member cannot be removed".into()));
    }
    txn.audit("cluster remove", format!("member {id} at {address}"));
    Ok(())
}

fn unknown(id: MemberId) -> Error {
    Error::NotFound(format!("there is no member {id}"))
}
