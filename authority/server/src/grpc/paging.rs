//! Lists that are answered a page at a time.

use std::str::FromStr;

use tonic::Status;

const MAX_PAGE_ITEMS: usize = 1000;
/// A page also ends at about this many bytes, so that long names keep it under gRPC's limit.
pub(super) const MAX_PAGE_BYTES: usize = 2 << 20;

/// One page of a list, as it is filled.
pub(super) struct PageBuilder<T> {
    pub(super) items: Vec<T>,
    /// The token that asks for the next page. It is empty on the last one.
    pub(super) next_token: String,
    max_items: usize,
    bytes: usize,
}

impl<T: prost::Message> PageBuilder<T> {
    /// An empty page. A size of 0 asks for as many items as a page can have.
    pub(super) fn new(size: u32) -> Self {
        let max_items = match size {
            0 => MAX_PAGE_ITEMS,
            size => MAX_PAGE_ITEMS.min(size as usize),
        };
        Self {
            items: Vec::new(),
            next_token: String::new(),
            max_items,
            bytes: 0,
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.items.len() >= self.max_items || self.bytes >= MAX_PAGE_BYTES
    }

    pub(super) fn push(&mut self, item: T) {
        self.bytes += item.encoded_len();
        self.items.push(item);
    }

    /// Ends a full page. `token` starts the next one at the first item that was left out.
    pub(super) fn continue_at(&mut self, token: impl ToString) {
        self.next_token = token.to_string();
    }
}

/// Reads a page token that is a number. The empty token of the first page gives `None`.
pub(super) fn parse_page_token<T: FromStr>(token: &str) -> Result<Option<T>, Status> {
    if token.is_empty() {
        return Ok(None);
    }
    match token.parse() {
        Ok(number) => Ok(Some(number)),
        Err(_) => Err(Status::invalid_argument("the page token is not valid")),
    }
}
