//! Finding a request's session, and keeping out the requests that have none.

use std::sync::Arc;

use axum::{
    Extension,
    extract::{Request, State},
    http::Method,
    middleware::Next,
    response::Response,
};
use tonic::Status;

use crate::{error::PageResult, fields::FormFields, sessions::BrowserSession, state::ConsoleState};

/// Hands on the session that the cookie names, if there is one. The token is checked again on
/// every request, so that a session ends with its token.
pub(crate) async fn load(
    State(state): State<Arc<ConsoleState>>,
    mut request: Request,
    next: Next,
) -> Response {
    let secret = state.cookie.read(request.headers());
    if let Some(session) = state.sessions.find(secret)
        && state.services.recheck(&session.caller).is_ok()
    {
        request.extensions_mut().insert(session);
    }
    next.run(request).await
}

/// Refuses a request without a session, and a POST without its session's CSRF secret.
pub(crate) async fn require(
    session: Option<Extension<BrowserSession>>,
    Extension(fields): Extension<FormFields>,
    request: Request,
    next: Next,
) -> PageResult<Response> {
    let is_post = request.method() == Method::POST;
    let Some(session) = session else {
        // Someone who only came to look is asked to sign in, with no complaint.
        let cause = if is_post {
            "the session has ended, and nothing was changed"
        } else {
            ""
        };
        return Err(Status::unauthenticated(cause).into());
    };

    if is_post && !session.has_csrf(fields.text("csrf")) {
        let cause = "the form is not from this session; reload it and try again";
        return Err(Status::permission_denied(cause).into());
    }
    Ok(next.run(request).await)
}
