//! Turning pages into HTML.
//!
//! The HTML shows who is signed in and puts their CSRF secret in each form, but `IntoResponse` sees
//! no request. So a [`Page`] leaves its handler in the extensions of an empty response, and the
//! layer here, which knows the session, renders it.

use std::sync::Arc;

use axum::{
    Extension,
    extract::Request,
    http::{StatusCode, header},
    middleware::Next,
    response::{Html, IntoResponse, Response},
};

use crate::{
    layout::{self, Page},
    sessions::BrowserSession,
};

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        Extension(Arc::new(self)).into_response()
    }
}

/// Renders the page that a response carries. Any other response passes as it is.
///
/// A page keeps its response's status and none of its headers. Those are axum's: the length of the
/// empty body, and an `Allow` that would tell anyone which paths exist.
pub(crate) async fn render_page(
    session: Option<Extension<BrowserSession>>,
    request: Request,
    next: Next,
) -> Response {
    let response = next.run(request).await;
    let Some(page) = response.extensions().get::<Arc<Page>>() else {
        return response;
    };

    // The page that asks for a token shows nobody as signed in.
    let status = response.status();
    let shown_session = if status == StatusCode::UNAUTHORIZED {
        None
    } else {
        session.as_deref()
    };

    match layout::render(page, shown_session) {
        Ok(html) => (status, Html(html)).into_response(),
        Err(error) => {
            let headers = [(header::CONTENT_TYPE, "text/plain")];
            let status = StatusCode::INTERNAL_SERVER_ERROR;
            (status, headers, error.to_string()).into_response()
        }
    }
}
