//! Settings from flags, `BITCARD_*` variables and TOML, in that order of precedence.
//!
//! One struct of optional fields derives both clap's and serde's traits, so a setting is declared once.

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
    toml::from_str(&text).map_err(|error| SettingsError::Syntax {
        path: path.into(),
        line: 1 + text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|&byte| byte == b'\n')
            .count(),
        cause: error.message().trim().into(),
    })
}

/// Writes a TOML file that only its owner can read.
pub fn write(path: &Path, settings: &impl Serialize) -> Result<(), SettingsError> {
    let text =
        toml::to_string(settings).map_err(|error| SettingsError::Combine(error.to_string()))?;
    Ok(files::write_private(path, text)?)
}

/// `under` with every setting that `over` has replaced.
pub fn overlay<T: Serialize + DeserializeOwned>(under: &T, over: &T) -> Result<T, SettingsError> {
    let table = |settings| {
        toml::Table::try_from(settings).map_err(|error| SettingsError::Combine(error.to_string()))
    };
    let mut combined = table(under)?;
    combined.extend(table(over)?);
    combined
        .try_into()
        .map_err(|error| SettingsError::Combine(error.message().into()))
}

/// Makes a relative path in a settings file start from the file's folder.
pub fn anchor(path: &mut Option<PathBuf>, file: &Path) {
    *path = path.take().map(|path| files::folder_of(file).join(path));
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
    /// The setting's value, or a default in seconds.
    pub fn or(setting: Option<Self>, seconds: u64) -> Duration {
        setting.map_or(Duration::from_secs(seconds), |span| span.0)
    }
}

impl FromStr for HumanDuration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        /// Clocks overflow when much more is added to them.
        const LONGEST: Duration = Duration::from_secs(100 * 366 * 86_400);
        match humantime::parse_duration(text) {
            Ok(span) if span <= LONGEST => Ok(Self(span)),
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
    fn from(span: HumanDuration) -> Self {
        span.to_string()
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
    /// `None` outside 0 to 1.
    pub fn new(share: f64) -> Option<Self> {
        (0.0..=1.0).contains(&share).then_some(Self(share))
    }

    pub fn get(self) -> f64 {
        self.0
    }
}

impl FromStr for Share {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (number, whole) = text
            .strip_suffix('%')
            .map_or((text, 1.0), |number| (number, 100.0));
        let share = number
            .trim()
            .parse()
            .ok()
            .and_then(|number: f64| Self::new(number / whole));
        share.ok_or("a share runs from 0 to 1, or from 0% to 100%")
    }
}

impl TryFrom<toml::Value> for Share {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        value
            .as_str()
            .map_or_else(|| value.to_string().parse(), str::parse)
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
        let combined = overlay(
            &file,
            &Example {
                token: Some("b".into()),
                ..Example::default()
            },
        )
        .unwrap();
        let wait = Some(HumanDuration(Duration::from_secs(120)));
        assert_eq!(
            combined,
            Example {
                token: Some("b".into()),
                wait,
                share: Share::new(0.05)
            }
        );
    }

    #[test]
    fn an_unknown_key_is_named_and_its_value_is_not() {
        let message = from_file("wait = '2m'\ntokn = 'hush'")
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("line 2") && message.contains("tokn") && !message.contains("hush"),
            "{message}"
        );
    }
}
