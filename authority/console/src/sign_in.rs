//! Signing in, with a token or with a link that works once, and signing out.

use std::sync::Arc;

use axum::{
    Extension,
    extract::State,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use bitcard_server::Caller;
use tonic::Status;

use crate::{
    error::PageResult, fields::FormFields, redirect::SeeOther, sessions::BrowserSession,
    state::ConsoleState,
};

/// Signs in with the token that was pasted into the form.
pub(crate) async fn with_token(
    State(state): State<Arc<ConsoleState>>,
    Extension(fields): Extension<FormFields>,
) -> PageResult<Response> {
    let caller = state.authenticate_viewer(fields.text("token"))?;
    Ok(begin_session(&state, caller))
}

/// Signs in with a link, and uses the link up.
pub(crate) async fn with_link(
    State(state): State<Arc<ConsoleState>>,
    session: Option<Extension<BrowserSession>>,
    Extension(fields): Extension<FormFields>,
) -> PageResult<Response> {
    let secret = fields.text("link");
    if let Some(link) = state.sign_in_links.end(secret) {
        return Ok(begin_session(&state, link.caller));
    }

    // Someone who is signed in already, or who brought no link, has nothing to be told.
    if session.is_some() || secret.is_empty() {
        return Ok(SeeOther::to("/", &[]).into_response());
    }
    Err(Status::unauthenticated("that link has been used, or has lapsed").into())
}

/// Answers a HEAD of a link without using the link up, since programs send one for a preview.
pub(crate) async fn preview_link() -> SeeOther {
    SeeOther::to("/", &[])
}

/// Ends the session, here and in the browser.
pub(crate) async fn sign_out(
    State(state): State<Arc<ConsoleState>>,
    headers: HeaderMap,
) -> Response {
    state.sessions.end(state.cookie.read(&headers));
    to_overview_with_cookie(state.cookie.clear())
}

fn begin_session(state: &ConsoleState, caller: Caller) -> Response {
    let secret = state.sessions.begin(caller);
    to_overview_with_cookie(state.cookie.set(&secret))
}

fn to_overview_with_cookie(cookie: String) -> Response {
    ([(header::SET_COOKIE, cookie)], SeeOther::to("/", &[])).into_response()
}
