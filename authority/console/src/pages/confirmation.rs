//! The page that comes before a change: it says what will happen, above the form that does it.

use bitcard_server::Role;

use crate::{
    context::PageContext,
    error::PageResult,
    layout::{Cell, Form, Page, Section, link, text},
};

/// A confirmation page that is being built.
pub(super) struct Confirmation {
    title: String,
    /// The role that the change needs.
    role: Role,
    /// The tab that the page belongs to, and that "Cancel" leads back to.
    tab: &'static str,
    effects: Section,
}

impl Confirmation {
    /// Starts the page for a change to the epochs, which needs an admin.
    pub(super) fn for_epochs(title: impl Into<String>) -> Self {
        Self::new(title.into(), Role::Admin, "/epochs")
    }

    /// Starts the page for a change at the help desk, which needs an issuer.
    pub(super) fn for_help_desk(title: impl Into<String>) -> Self {
        Self::new(title.into(), Role::Issuer, "/desk")
    }

    fn new(title: String, role: Role, tab: &'static str) -> Self {
        Self {
            title,
            role,
            tab,
            effects: Section::new("What will happen"),
        }
    }

    /// Adds a paragraph about what the change does.
    pub(super) fn effect(mut self, effect: impl Into<Cell>) -> Self {
        self.effects = self.effects.with(text(effect));
        self
    }

    /// Ends the page with the form that makes the change. A user whose role the service would
    /// refuse is refused here already, before they fill it in.
    pub(super) fn into_page(self, context: &PageContext, form: Form) -> PageResult {
        context.caller.require(&[self.role])?;
        let cancel = link("Cancel", self.tab, &[]);
        let section = self.effects.with(form).with_actions(vec![cancel]);
        Ok(Page::new(self.tab, self.title).with(section))
    }
}
