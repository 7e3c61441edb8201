//! Long lists, a page at a time. The field `page` says where in its list a page starts.

use crate::{
    fields::FormFields,
    layout::{Cell, link},
};

/// How many rows a list shows at a time.
pub(super) const PAGE_SIZE: u32 = 50;

/// Makes the links to the first and the next page of the list at `path`, where there are such.
///
/// The links keep the fields that `kept_fields` names, such as a search. `next_page` is where the
/// next page starts, and is empty on the last.
pub(super) fn page_links(
    fields: &FormFields,
    path: &'static str,
    kept_fields: &[&str],
    next_page: &str,
) -> Vec<Cell> {
    let mut query: Vec<_> = kept_fields
        .iter()
        .map(|&name| (name, fields.text(name)))
        .collect();

    let mut links = Vec::new();
    if !fields.text("page").is_empty() {
        links.push(link("First page", path, &query));
    }
    if !next_page.is_empty() {
        query.push(("page", next_page));
        links.push(link("Next page", path, &query));
    }
    links
}
