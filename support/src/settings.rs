//! Settings from flags, `BITCARD_*` variables and TOML, in that order of precedence.
//!
//! One struct of optional fields derives both clap's and serde's traits, so a setting is declared
//! once.

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
    time::Duration,
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::files::{self, FileError};

/// A settings file that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{}, line {line}: {cause}", path.display())]
    Syntax {
        path: PathBuf,
        line: usize,
        cause: String,
    },
    #[error("cannot combine the settings: {0}")]
    Combine(String),
}

/// Reads a TOML file. An error gives the line's number but not its text, which may hold a token.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T, SettingsError> {
    let text = files::read_text(path)?;
    toml::from_str(&text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        SettingsError::Syntax {
            path: path.into(),
            line: line_number(&text, offset),
            cause: error.message().trim().into(),
        }
    })
}

/// Returns the number, from 1, of the line that holds the byte at `offset`.
fn line_number(text: &str, offset: usize) -> usize {
    let before = text.bytes().take(offset);
    1 + before.filter(|&byte| byte == b'\n').count()
}

/// Writes a TOML file that only its owner can read.
pub fn write(path: &Path, settings: &impl Serialize) -> Result<(), SettingsError> {
    let text =
        toml::to_string(settings).map_err(|error| SettingsError::Combine(error.to_string()))?;
    Ok(files::write_private(path, text)?)
}

/// Combines two layers of settings: each one that `over` sets replaces that of `under`.
pub fn overlay<T: Serialize + DeserializeOwned>(under: &T, over: &T) -> Result<T, SettingsError> {
    let mut combined = to_table(under)?;
    combined.extend(to_table(over)?);
    combined
        .try_into()
        .map_err(|error| SettingsError::Combine(error.message().into()))
}

/// Converts settings to a table, which has no key for a setting that is `None`.
fn to_table(settings: &impl Serialize) -> Result<toml::Table, SettingsError> {
    toml::Table::try_from(settings).map_err(|error| SettingsError::Combine(error.to_string()))
}

/// Makes a relative path in a settings file start from the file's folder.
pub fn resolve_relative_to(path: &mut Option<PathBuf>, file: &Path) {
    if let Some(path) = path {
        *path = files::folder_of(file).join(&*path);
    }
}

/// A length of time with its unit: `90s`, `15m`, `7d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct HumanDuration(pub Duration);

/// The first release's name for [`HumanDuration`], which programs that fill in an enforcer's
/// settings have used.
#[doc(hidden)]
pub use HumanDuration as Span;

impl HumanDuration {
    /// Returns the setting's value, or the default when it is not set.
    pub fn or(setting: Option<Self>, default_seconds: u64) -> Duration {
        match setting {
            Some(Self(duration)) => duration,
            None => Duration::from_secs(default_seconds),
        }
    }
}

impl FromStr for HumanDuration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        /// Clocks overflow when much more is added to them.
        const LONGEST: Duration = Duration::from_secs(100 * 366 * 86_400);

        match humantime::parse_duration(text) {
            Ok(duration) if duration <= LONGEST => Ok(Self(duration)),
            Ok(_) => Err("a length of time is at most 100 years".into()),
            Err(_) => {
                Err("a length of time needs a number and a unit, such as 90s, 15m or 7d".into())
            }
        }
    }
}

impl TryFrom<String> for HumanDuration {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<HumanDuration> for String {
    fn from(duration: HumanDuration) -> Self {
        duration.to_string()
    }
}

impl fmt::Display for HumanDuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}

/// A share of a whole, written `0.05` or `5%`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "f64")]
pub struct Share(f64);

impl Share {
    /// Returns `None` for a number outside 0 to 1.
    pub fn new(share: f64) -> Option<Self> {
        if (0.0..=1.0).contains(&share) {
            Some(Self(share))
        } else {
            None
        }
    }

    /// Returns the share as a number from 0 to 1.
    pub fn get(self) -> f64 {
        self.0
    }
}

impl FromStr for Share {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "a share runs from 0 to 1, or from 0% to 100%";

        let digits = text.strip_suffix('%').unwrap_or(text);
        let mut share: f64 = digits.trim().parse().map_err(|_| EXPECTED)?;
        if text.ends_with('%') {
            share /= 100.0;
        }
        Self::new(share).ok_or(EXPECTED)
    }
}

impl TryFrom<toml::Value> for Share {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        match value {
            toml::Value::String(text) => text.parse(),
            number => number.to_string().parse(),
        }
    }
}

impl From<Share> for f64 {
    fn from(share: Share) -> Self {
        share.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Example {
        token: Option<String>,
        wait: Option<HumanDuration>,
        share: Option<Share>,
    }

    fn from_file(text: &str) -> Result<Example, SettingsError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), text).unwrap();
        read(file.path())
    }

    #[test]
    fn a_flag_replaces_only_its_own_setting() {
        let file = from_file("wait = '2m'\nshare = '5%'\ntoken = 'a'").unwrap();
        let flags = Example {
            token: Some("b".into()),
            ..Example::default()
        };
        let expected = Example {
            token: Some("b".into()),
            wait: Some(HumanDuration(Duration::from_secs(120))),
            share: Share::new(0.05),
        };
        assert_eq!(overlay(&file, &flags).unwrap(), expected);
    }

    #[test]
    fn an_unknown_key_is_named_and_its_value_is_not() {
        let message = from_file("wait = '2m'\ntokn = 'hush'")
            .unwrap_err()
            .to_string();
        assert!(message.contains("line 2"), "{message}");
        assert!(message.contains("tokn"), "{message}");
        assert!(!message.contains("hush"), "{message}");
    }
}
