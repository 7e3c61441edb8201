//! The help desk's front page.

use super::{catalog, customer, explain};
use crate::{
    fields::FormFields,
    layout::{Page, Section},
};

/// Shows the forms that find a customer, find a document, and explain a card.
pub(super) async fn show() -> Page {
    let find_customer = Section::new("Find a customer").with(customer::search_form(""));
    let find_document = Section::new("Find a document").with(catalog::search_form(""));
    Page::new("/desk", "Help desk")
        .with(find_customer.half_width())
        .with(find_document.half_width())
        .with(explain::question_section(&FormFields::default()))
}
