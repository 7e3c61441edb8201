//! Who should be a member of the authority. The leader brings the voters into line with this.

use super::Txn;
use crate::error::{Error, Result};

const MAX_MEMBERS: usize = 7;

/// Enrols a new member, or gives one another address. Returns its id, which is never reused.
pub(super) fn set(txn: &mut Txn<'_>, id: Option<u64>, address: String) -> Result<u64> {
    let meta = &mut txn.state.meta;
    if let Some((other, _)) = meta
        .members
        .iter()
        .find(|(other, taken)| Some(**other) != id && ***taken == *address)
    {
        return Err(Error::Exists(format!(
            "member {other} is at {address} already; remove it first"
        )));
    }
    let (id, action) = match id {
        Some(id) if meta.members.contains_key(&id) => (id, "cluster move"),
        Some(id) => return Err(unknown(id)),
        None if meta.members.len() >= MAX_MEMBERS => {
            return Err(Error::Limit(format!(
                "an authority has at most {MAX_MEMBERS} members"
            )));
        }
        None => (meta.last_member + 1, "cluster join"),
    };
    meta.last_member = meta.last_member.max(id);
    meta.members.insert(id, address.as_str().into());
    txn.note(action, format!("member {id} at {address}"));
    Ok(id)
}

pub(super) fn remove(txn: &mut Txn<'_>, id: u64) -> Result<()> {
    let address = txn
        .state
        .meta
        .members
        .remove(&id)
        .ok_or_else(|| unknown(id))?;
    if txn.state.meta.members.is_empty() {
        return Err(Error::Refused("the last member cannot be removed".into()));
    }
    txn.note("cluster remove", format!("member {id} at {address}"));
    Ok(())
}

fn unknown(id: u64) -> Error {
    Error::NotFound(format!("there is no member {id}"))
}
