//! Forms and their controls.

use axum::http::Method;

/// Some controls above one button.
pub(crate) struct Form {
    pub(super) action: &'static str,
    method: Method,
    pub(super) button: String,
    pub(super) controls: Vec<FormControl>,
}

/// One field of a form, as it is shown.
pub(super) struct FormControl {
    pub(super) input: Input,
    pub(super) name: &'static str,
    pub(super) label: &'static str,
    pub(super) value: String,
}

/// How a field is filled in.
pub(crate) enum Input {
    /// The field is not shown, and is sent back as it is.
    Hidden,
    /// A line of text.
    Text,
    /// Several lines of text.
    TextArea,
    /// A line of text that is not shown as it is typed. It always starts empty.
    Password,
    /// A box that starts unticked. Its field is empty unless it is ticked.
    Checkbox,
    /// A choice of one of these options.
    Select(Vec<String>),
}

impl Form {
    /// Starts a form that opens the page at `action`, with the fields as its query.
    pub(crate) fn get(action: &'static str, button: impl Into<String>) -> Self {
        Self {
            action,
            method: Method::GET,
            button: button.into(),
            controls: Vec::new(),
        }
    }

    /// Starts a form that posts to `action`. The template adds the session's CSRF secret.
    pub(crate) fn post(action: &'static str, button: impl Into<String>) -> Self {
        Self {
            method: Method::POST,
            ..Self::get(action, button)
        }
    }

    /// Adds a field that starts with `value`.
    pub(crate) fn field(
        mut self,
        input: Input,
        name: &'static str,
        label: &'static str,
        value: impl ToString,
    ) -> Self {
        self.controls.push(FormControl {
            input,
            name,
            label,
            value: value.to_string(),
        });
        self
    }

    /// Adds a field that is not shown.
    pub(crate) fn hidden(self, name: &'static str, value: impl ToString) -> Self {
        self.field(Input::Hidden, name, "", value)
    }

    pub(super) fn is_post(&self) -> bool {
        self.method == Method::POST
    }
}
