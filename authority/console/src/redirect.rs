//! The response that sends a browser on to another page.

use axum::{
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};

use crate::layout::address;

/// A redirect with the status 303. The browser follows it with a GET, so reloading the next page
/// does not post a form again.
pub(crate) struct SeeOther(String);

impl SeeOther {
    /// Redirects to a page of the console.
    pub(crate) fn to(path: &'static str, query: &[(&str, &str)]) -> Self {
        Self(address(path, query))
    }
}

impl IntoResponse for SeeOther {
    fn into_response(self) -> Response {
        let headers = [
            (header::CONTENT_TYPE, "text/plain"),
            (header::LOCATION, &self.0),
        ];
        (StatusCode::SEE_OTHER, headers).into_response()
    }
}
