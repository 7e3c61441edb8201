//! Enum values as people write them: `ROLLOUT_PHASE_ROLLED_BACK` is `rolled-back`.

use crate::v1;

/// An enum of the protocol whose values have a word.
pub trait Word: Sized + Default + TryFrom<i32> {
    /// Returns the value's name without the enum's prefix, in lower case and with hyphens.
    fn word(self) -> String;

    /// Finds the value that has this word, in either case. `unspecified` is not accepted.
    fn from_word(word: &str) -> Option<Self>;
}

/// Implements [`Word`] for each enum, given the prefix that the names of its values share.
macro_rules! words {
    ($($kind:ident $prefix:literal,)*) => {$(
        impl Word for v1::$kind {
            fn word(self) -> String {
                let name = self.as_str_name().trim_start_matches($prefix);
                name.to_lowercase().replace('_', "-")
            }

            fn from_word(word: &str) -> Option<Self> {
                let name = format!("{}{}", $prefix, word.to_uppercase().replace('-', "_"));
                match Self::from_str_name(&name)? {
                    Self::Unspecified => None,
                    value => Some(value),
                }
            }
        }
    )*};
}

words! {
    Encoding "ENCODING_",
    EpochState "EPOCH_STATE_",
    KeyState "KEY_STATE_",
    Replanning "REPLANNING_",
    Lag "LAG_",
    MemberState "MEMBER_STATE_",
    Objective "OBJECTIVE_",
    Role "ROLE_",
    RolloutPhase "ROLLOUT_PHASE_",
}

/// Serializes an enum field as its word, and an unknown number as `unspecified`. The generated code
/// calls this for the fields that `build.rs` lists.
pub(crate) fn serialize<W: Word, S: serde::Serializer>(
    value: &i32,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let value = W::try_from(*value).unwrap_or_default();
    serializer.serialize_str(&value.word())
}
