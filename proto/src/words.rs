//! Enum values as people write them: `ROLLOUT_PHASE_ROLLED_BACK` is `rolled-back`.

use crate::v1;

/// An enum of the protocol whose values have a word.
pub trait Word: Sized + Default + TryFrom<i32> {
    fn word(self) -> String;

    fn from_word(word: &str) -> Option<Self>;
}

macro_rules! words {
    ($($kind:ident $prefix:literal,)*) => {$(
        impl Word for v1::$kind {
            fn word(self) -> String {
                self.as_str_name().trim_start_matches($prefix).to_lowercase().replace('_', "-")
            }

            fn from_word(word: &str) -> Option<Self> {
                let name = format!("{}{}", $prefix, word.to_uppercase().replace('-', "_"));
                Self::from_str_name(&name).filter(|value| *value != Self::Unspecified)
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

pub(crate) fn serialize<W: Word, S: serde::Serializer>(
    value: &i32,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&W::try_from(*value).unwrap_or_default().word())
}
