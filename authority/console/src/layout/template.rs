//! The one template that turns a page into HTML.

use askama::Template;

use super::{block::Block, form::Input, page::Page};
use crate::sessions::BrowserSession;

/// The path and the name of each tab at the top of a page.
const TABS: &[(&str, &str)] = &[
    ("/", "Overview"),
    ("/fleet", "Fleet"),
    ("/epochs", "Epochs"),
    ("/desk", "Help desk"),
    ("/audit", "Audit log"),
];

/// A page, with what the template needs to know of its reader.
#[derive(Template)]
#[template(path = "page.html")]
struct PageTemplate<'a> {
    page: &'a Page,
    /// The name and role of who is signed in. Without one, the tabs are left out.
    user: Option<String>,
    csrf: &'a str,
}

/// Writes a page as HTML, for the holder of a session or for someone who is not signed in.
pub(crate) fn render(page: &Page, session: Option<&BrowserSession>) -> askama::Result<String> {
    let template = match session {
        Some(BrowserSession { caller, csrf, .. }) => PageTemplate {
            page,
            user: Some(format!("{} ({})", caller.name, caller.role.name())),
            csrf,
        },
        None => PageTemplate {
            page,
            user: None,
            csrf: "",
        },
    };
    template.render()
}
