//! Text encodings: the one that the user names, and those that a file shows by itself.

use std::{borrow::Cow, str::FromStr};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::InputError;

/// An encoding, parsed from its usual label, such as `windows-1251`.
#[derive(Clone, Copy, Debug)]
pub struct CodePage(&'static Encoding);

impl FromStr for CodePage {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self)
            .ok_or("an encoding is like windows-1251 or shift_jis")
    }
}

/// Chooses the encoding of a file that starts with `sample`, for the case that it has no byte-order
/// mark. `None` leaves the bytes as they are.
pub(super) fn choose_encoding(
    sample: &[u8],
    code_page: Option<CodePage>,
) -> Result<Option<&'static Encoding>, InputError> {
    match sample {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(InputError::new("UTF-32 is not read; save it as UTF-8"))
        }
        // UTF-16 gives itself away by the zero beside each ASCII letter.
        [1..=255, 0, _, 0, ..] => Ok(Some(UTF_16LE)),
        [0, 1..=255, 0, ..] => Ok(Some(UTF_16BE)),
        _ => Ok(code_page.map(|CodePage(encoding)| encoding)),
    }
}

/// Reads bytes as UTF-8 if they are that, and as Windows-1252 if they are not.
pub(crate) fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let (text, _had_errors) = WINDOWS_1252.decode_without_bom_handling(bytes);
    text
}
