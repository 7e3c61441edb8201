//! The named values that a request carries.

use std::{collections::HashMap, fmt::Display, str::FromStr, sync::Arc};

use bitcard_common::words::quoted;
use tonic::Status;

/// The query of a GET, or the form of a POST. A clone shares the values.
#[derive(Clone, Default)]
pub(crate) struct FormFields(Arc<HashMap<String, String>>);

impl FormFields {
    /// Decodes `name=value&name=value`. Of two values with one name, the last is kept.
    pub(crate) fn parse(encoded: &[u8]) -> Self {
        let values = form_urlencoded::parse(encoded).into_owned().collect();
        Self(Arc::new(values))
    }

    /// Returns a field without the space around it. An absent field is empty.
    pub(crate) fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", |value| value.trim())
    }

    /// Parses a field that may be absent or empty.
    pub(crate) fn optional<T: FromStr<Err: Display>>(
        &self,
        name: &str,
    ) -> Result<Option<T>, Status> {
        let text = self.text(name);
        if text.is_empty() {
            return Ok(None);
        }
        match text.parse() {
            Ok(value) => Ok(Some(value)),
            Err(cause) => Err(Status::invalid_argument(format!(
                "{} will not do for {name}: {cause}",
                quoted(text)
            ))),
        }
    }

    /// Parses a field that must be filled in.
    pub(crate) fn required<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, Status> {
        self.optional(name)?
            .ok_or_else(|| Status::invalid_argument(format!("the {name} is missing")))
    }
}
