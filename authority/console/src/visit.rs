//! One request of someone who is signed in: what they sent, and their calls to the services.

use std::{collections::HashMap, str::FromStr};

use bitcard_common::words::quoted;
use bitcard_proto::v1::{self, status_service_server::StatusService};
use bitcard_server::{Caller, Role, Services};
use tonic::{Request, Status};

use super::layout::{Block, Page, actions, link};

/// How many rows a list shows at a time.
pub(super) const PAGE_SIZE: u32 = 50;

pub(super) enum Answer {
    Page(Page),
    SeeOther(String),
}

pub(super) type Answered = Result<Answer, Status>;

impl From<Page> for Answered {
    fn from(page: Page) -> Self {
        Ok(Answer::Page(page))
    }
}

/// The query of a GET, or the form of a POST.
#[derive(Default)]
pub(super) struct Fields(HashMap<String, String>);

impl Fields {
    pub(super) fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    /// Empty when it is absent.
    pub(super) fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", |value| value.trim())
    }

    pub(super) fn optional<T: FromStr<Err: std::fmt::Display>>(
        &self,
        name: &str,
    ) -> Result<Option<T>, Status> {
        let text = self.text(name);
        let bad = |cause| {
            Status::invalid_argument(format!("{} will not do for {name}: {cause}", quoted(text)))
        };
        (!text.is_empty())
            .then(|| text.parse().map_err(bad))
            .transpose()
    }

    pub(super) fn required<T: FromStr<Err: std::fmt::Display>>(
        &self,
        name: &str,
    ) -> Result<T, Status> {
        self.optional(name)?
            .ok_or_else(|| Status::invalid_argument(format!("the {name} is missing")))
    }
}

pub(super) struct Visit {
    pub(super) services: Services,
    pub(super) caller: Caller,
    pub(super) fields: Fields,
}

impl Visit {
    /// A request in the visitor's name. The service checks their role, as it does over gRPC.
    pub(super) fn ask<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.extensions_mut().insert(self.caller.clone());
        request
    }

    /// For leaving out what the services would refuse.
    pub(super) fn may(&self, role: Role) -> bool {
        self.caller.role.includes(role)
    }

    pub(super) async fn status(&self) -> Result<v1::GetStatusResponse, Status> {
        Ok(self
            .services
            .get_status(self.ask(v1::GetStatusRequest {}))
            .await?
            .into_inner())
    }

    pub(super) async fn enforcers(&self) -> Result<Vec<v1::Enforcer>, Status> {
        let (mut all, mut page_token) = (Vec::new(), String::new());
        loop {
            let request = self.ask(v1::ListEnforcersRequest {
                page_size: 0,
                page_token,
            });
            let page = self.services.list_enforcers(request).await?.into_inner();
            all.extend(page.enforcers);
            page_token = page.next_page_token;
            if page_token.is_empty() {
                return Ok(all);
            }
        }
    }

    /// Links to the first and the next page of a list, which keep the fields named.
    pub(super) fn pager(&self, path: &'static str, kept: &[&str], next: &str) -> Option<Block> {
        let mut query: Vec<_> = kept
            .iter()
            .map(|&name| (name, self.fields.text(name)))
            .collect();
        let first =
            (!self.fields.text("page").is_empty()).then(|| link("First page", path, &query));
        query.push(("page", next));
        actions([
            first,
            (!next.is_empty()).then(|| link("Next page", path, &query)),
        ])
    }
}
