//! A document as files and the store describe it, and the rules that its fields obey.

use std::{borrow::Cow, fmt};

use bitcard_common::path::{self, PathError};
use compact_str::CompactString;
use serde::{Deserialize, Serialize};

/// The longest id or name, in bytes.
pub const MAX_NAME: usize = 1024;
const MAX_TEXT: usize = 8 * 1024;
/// Keeps sums over a whole catalogue finite.
const MAX_AMOUNT: f64 = 1e15;

/// What is sold. A field is `None` where nothing was said, so that descriptions can be joined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Document {
    pub id: CompactString,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub probability: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub public: Option<bool>,
    /// Boxed, because the largest catalogues have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub details: Option<Box<Details>>,
}

/// A document's text fields. Path and host are in their stored spelling.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Details {
    pub path: Option<Box<str>>,
    pub host: Option<Box<str>>,
    pub title: Option<Box<str>>,
    pub topic: Option<Box<str>>,
}

/// A document's field, named as its column is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Path,
    Host,
    Title,
    Topic,
    Probability,
    Count,
    Price,
    Public,
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A value that a field cannot have.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum FieldError {
    #[error("it is empty")]
    Empty,
    #[error("it is longer than {0} bytes")]
    TooLong(usize),
    #[error("it holds a control character")]
    Control,
    #[error("a probability runs from 0 to 1, not {0}")]
    Probability(f64),
    #[error("a {0} runs from 0 to {MAX_AMOUNT:e}, not {1}")]
    Amount(Field, f64),
    #[error(transparent)]
    Path(#[from] PathError),
}

/// The rule for the ids of documents and customers and the names of packages.
pub fn check_name(name: &str) -> Result<(), FieldError> {
    match name.len() {
        0 => Err(FieldError::Empty),
        length if length > MAX_NAME => Err(FieldError::TooLong(MAX_NAME)),
        _ if name.chars().any(char::is_control) => Err(FieldError::Control),
        _ => Ok(()),
    }
}

impl Document {
    pub fn new(id: &str) -> Result<Self, FieldError> {
        check_name(id).map(|()| Self {
            id: id.into(),
            ..Self::default()
        })
    }

    /// Sets path, host, title or topic from what a user wrote. Other fields are left alone.
    pub fn set_text(&mut self, field: Field, written: &str) -> Result<(), FieldError> {
        let details = self.details.get_or_insert_default();
        match field {
            Field::Path => details.path = Some(path::document_path(written)?.into()),
            Field::Host => details.host = Some(path::document_host(written)?.into()),
            _ if written.len() > MAX_TEXT => return Err(FieldError::TooLong(MAX_TEXT)),
            Field::Title => details.title = Some(written.into()),
            Field::Topic => details.topic = Some(written.into()),
            _ => {}
        }
        Ok(())
    }

    /// Sets probability, count or price. Other fields are left alone.
    pub fn set_number(&mut self, field: Field, value: f64) -> Result<(), FieldError> {
        // Adding zero turns -0 into 0, which sorts and prints as it should.
        let value = value + 0.0;
        match field {
            Field::Probability if !(0.0..=1.0).contains(&value) => {
                return Err(FieldError::Probability(value));
            }
            _ if !(0.0..=MAX_AMOUNT).contains(&value) => {
                return Err(FieldError::Amount(field, value));
            }
            Field::Probability => self.probability = Some(value),
            Field::Count => self.count = Some(value),
            Field::Price => self.price = Some(value),
            _ => {}
        }
        Ok(())
    }

    /// The path in its stored spelling. It fails only for an id that makes no path, such as `..`.
    pub fn path(&self) -> Result<Cow<'_, str>, PathError> {
        self.given_path().map_or_else(
            || path::default_path(&self.id).map(Cow::Owned),
            |path| Ok(path.into()),
        )
    }

    pub fn given_path(&self) -> Option<&str> {
        self.details.as_ref()?.path.as_deref()
    }

    pub fn host(&self) -> Option<&str> {
        self.details.as_ref()?.host.as_deref()
    }

    pub fn title(&self) -> Option<&str> {
        self.details.as_ref()?.title.as_deref()
    }

    pub fn topic(&self) -> Option<&str> {
        self.details.as_ref()?.topic.as_deref()
    }

    pub fn is_public(&self) -> bool {
        self.public == Some(true)
    }

    /// Whether it covers everything under its path.
    pub fn is_prefix(&self) -> bool {
        self.given_path().unwrap_or(&self.id).ends_with('/')
    }

    /// Takes every field that `newer` has. Returns the first that had another value before.
    pub fn update(&mut self, newer: Self) -> Option<Field> {
        fn take<T: PartialEq>(field: Field, old: &mut Option<T>, new: Option<T>) -> Option<Field> {
            let differs = old.is_some() && new.is_some() && *old != new;
            *old = new.or(old.take());
            differs.then_some(field)
        }
        let texts = newer.details.and_then(|new| {
            let old = self.details.get_or_insert_default();
            take(Field::Path, &mut old.path, new.path)
                .or(take(Field::Host, &mut old.host, new.host))
                .or(take(Field::Title, &mut old.title, new.title))
                .or(take(Field::Topic, &mut old.topic, new.topic))
        });
        texts
            .or(take(
                Field::Probability,
                &mut self.probability,
                newer.probability,
            ))
            .or(take(Field::Count, &mut self.count, newer.count))
            .or(take(Field::Price, &mut self.price, newer.price))
            .or(take(Field::Public, &mut self.public, newer.public))
    }
}
