//! The limit on the number of documents and of customers, which keeps their indexes in 32 bits.

use crate::error::InputError;

/// The most documents, and the most customers, in one set of files.
const MAX_ENTRIES: usize = 200_000_000;

/// Returns the index of the next entry of a list that is this long. `plural` names the entries.
pub(super) fn next_index(length: usize, plural: &str) -> Result<u32, InputError> {
    if length >= MAX_ENTRIES {
        let cause = format!("there are more than {MAX_ENTRIES} {plural}");
        return Err(InputError::new(cause));
    }
    Ok(length as u32)
}
