//! Reading a request's fields, once, for the CSRF check and the handler alike.

use std::time::Duration;

use axum::{
    body::{Body, to_bytes},
    extract::Request,
    http::Method,
    middleware::Next,
    response::Response,
};
use tonic::Status;

use crate::{error::PageResult, fields::FormFields, sessions::BrowserSession};

/// The largest form of someone who is signed in. It has room for a long order.
pub(crate) const MAX_FORM_BYTES: usize = 4 << 20;
/// The largest form of anyone else, who has only a token to send.
pub(crate) const MAX_ANONYMOUS_FORM_BYTES: usize = 32 << 10;
/// How long a form may take to arrive.
const FORM_TIMEOUT: Duration = Duration::from_secs(30);

/// Hands on the form of a POST, or the query of any other request. It uses the body up.
pub(crate) async fn read_fields(request: Request, next: Next) -> PageResult<Response> {
    let (mut parts, body) = request.into_parts();
    let is_signed_in = parts.extensions.get::<BrowserSession>().is_some();

    let fields = if parts.method != Method::POST {
        FormFields::parse(parts.uri.query().unwrap_or_default().as_bytes())
    } else if is_signed_in {
        read_form(body, MAX_FORM_BYTES).await.ok_or_else(|| {
            Status::invalid_argument("a form has at most 4 MiB, and 30 seconds to arrive")
        })?
    } else {
        // A form that cannot be read counts as empty. Its sender, whose session may just have
        // lapsed, is then asked to sign in, which helps more than to hear of a limit.
        read_form(body, MAX_ANONYMOUS_FORM_BYTES)
            .await
            .unwrap_or_default()
    };

    parts.extensions.insert(fields);
    Ok(next.run(Request::from_parts(parts, Body::empty())).await)
}

/// Returns `None` for a form that is too long, too slow or cut off.
async fn read_form(body: Body, max_bytes: usize) -> Option<FormFields> {
    match tokio::time::timeout(FORM_TIMEOUT, to_bytes(body, max_bytes)).await {
        Ok(Ok(encoded)) => Some(FormFields::parse(&encoded)),
        Ok(Err(_)) | Err(_) => None,
    }
}
