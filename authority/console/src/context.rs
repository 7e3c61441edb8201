//! What a page's handler works with: who is asking, what they sent, and the services.

use std::sync::Arc;

use axum::{extract::FromRequestParts, http::request::Parts};
use bitcard_proto::v1::{self, status_service_server::StatusService};
use bitcard_server::{Caller, Role, Services};
use tonic::{Request, Status};

use crate::{
    error::{PageError, PageResult},
    fields::FormFields,
    sessions::BrowserSession,
    state::ConsoleState,
};

/// The extractor for a request of someone who is signed in. It gathers what the layers found.
pub(crate) struct PageContext {
    pub(crate) services: Services,
    pub(crate) caller: Caller,
    pub(crate) fields: FormFields,
}

impl FromRequestParts<Arc<ConsoleState>> for PageContext {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, state: &Arc<ConsoleState>) -> PageResult<Self> {
        let session = parts.extensions.get::<BrowserSession>();
        let fields = parts.extensions.get::<FormFields>();
        let (Some(session), Some(fields)) = (session, fields) else {
            return Err(Status::internal("the page is outside the layers that guard it").into());
        };
        Ok(Self {
            services: state.services.clone(),
            caller: session.caller.clone(),
            fields: fields.clone(),
        })
    }
}

impl PageContext {
    /// Makes a request in the user's name. The service checks their role, as it does over gRPC.
    pub(crate) fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.extensions_mut().insert(self.caller.clone());
        request
    }

    /// Whether the user may do what `role` may. Pages ask so as to leave out the links that the
    /// services would refuse.
    pub(crate) fn has_role(&self, role: Role) -> bool {
        self.caller.role.includes(role)
    }

    /// Fetches the library's status.
    pub(crate) async fn status(&self) -> Result<v1::GetStatusResponse, Status> {
        let request = self.request(v1::GetStatusRequest {});
        Ok(self.services.get_status(request).await?.into_inner())
    }

    /// Fetches every enforcer, from all pages of the list.
    pub(crate) async fn enforcers(&self) -> Result<Vec<v1::Enforcer>, Status> {
        let mut enforcers = Vec::new();
        let mut page_token = String::new();
        loop {
            let request = self.request(v1::ListEnforcersRequest {
                page_size: 0,
                page_token,
            });
            let response = self.services.list_enforcers(request).await?.into_inner();
            enforcers.extend(response.enforcers);

            page_token = response.next_page_token;
            if page_token.is_empty() {
                return Ok(enforcers);
            }
        }
    }
}
