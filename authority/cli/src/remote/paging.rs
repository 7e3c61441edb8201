//! Reads a list that the authority sends a page at a time.

use anyhow::Result;
use tonic::Status;

/// A `page_size` that leaves the size of a page to the authority.
pub(super) const DEFAULT_PAGE_SIZE: u32 = 0;

/// One page of a list.
pub(super) struct ListPage<T> {
    pub(super) items: Vec<T>,
    /// The token that asks for the next page. It is empty on the last.
    pub(super) next_token: String,
}

/// Reads a list to its end, or up to `limit` items. `fetch_page` is given each page's token, which
/// is empty for the first.
pub(super) async fn read_pages<T>(
    limit: Option<usize>,
    fetch_page: impl AsyncFn(String) -> Result<ListPage<T>, Status>,
) -> Result<Vec<T>> {
    let limit = limit.unwrap_or(usize::MAX);
    let mut items = Vec::new();
    let mut token = String::new();
    loop {
        let page = fetch_page(token).await?;
        items.extend(page.items);
        if page.next_token.is_empty() || items.len() >= limit {
            items.truncate(limit);
            return Ok(items);
        }
        token = page.next_token;
    }
}
