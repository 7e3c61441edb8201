//! The encoding of rows, of commands and of calls between members: CBOR, by field name.

use serde::{Serialize, de::DeserializeOwned};

use super::error::StoreError;

/// Encodes a value.
pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes)
        .map_err(|error| StoreError::Damaged(error.to_string()))?;
    Ok(bytes)
}

/// Decodes a value. Whatever [`encode`] made must decode: a command that cannot be read would stop
/// every member for good.
pub fn decode<V: DeserializeOwned>(bytes: &[u8]) -> Result<V, StoreError> {
    if let Ok(value) = ciborium::from_reader(bytes) {
        return Ok(value);
    }
    // ciborium passes some strings through a buffer of 4,096 bytes, and fails on longer ones. No
    // string is longer than the input, so a buffer of that size always does.
    let mut buffer = vec![0; bytes.len()];
    ciborium::from_reader_with_buffer(bytes, &mut buffer)
        .map_err(|error| StoreError::Damaged(format!("a record cannot be read: {error}")))
}

#[cfg(test)]
mod tests {
    use compact_str::CompactString;

    use super::*;

    #[test]
    fn a_string_of_any_length_decodes() {
        for length in [0, 4096, 4097, 100_000] {
            let names = vec![CompactString::from("x".repeat(length))];
            let decoded: Vec<CompactString> = decode(&encode(&names).unwrap()).unwrap();
            assert_eq!(decoded, names);
        }
    }

    #[test]
    fn bytes_that_are_cut_short_are_damage() {
        let bytes = encode(&"a name").unwrap();
        for length in 0..bytes.len() {
            let decoded = decode::<String>(&bytes[..length]);
            assert!(matches!(decoded, Err(StoreError::Damaged(_))), "{length}");
        }
    }
}
