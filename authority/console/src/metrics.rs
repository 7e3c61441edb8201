//! The member's metrics, for Prometheus. A scraper has no session: it shows a token, if anything.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::State,
    http::{HeaderMap, header},
    response::IntoResponse,
};
use bitcard_support::{client::host_of, metrics::CONTENT_TYPE};

use crate::{error::PageResult, headers::header_text, state::ConsoleState};

/// Serves the metrics.
///
/// They need no token on loopback. The request must name loopback as its host too, or a web page
/// could point its own name there and read them.
pub(crate) async fn show(
    State(state): State<Arc<ConsoleState>>,
    headers: HeaderMap,
) -> PageResult<impl IntoResponse> {
    if state.has_tls || !names_loopback(&headers) {
        let authorization = header_text(&headers, "authorization");
        let (_scheme, token) = authorization.split_once(' ').unwrap_or_default();
        state.authenticate_viewer(token)?;
    }
    let metrics = state.services.metrics();
    Ok(([(header::CONTENT_TYPE, CONTENT_TYPE)], metrics))
}

/// Whether the `Host` header is `localhost` or a loopback address, with a port.
fn names_loopback(headers: &HeaderMap) -> bool {
    let url = format!("https://{}", header_text(headers, "host"));
    let Ok(host) = host_of(&url) else {
        return false;
    };
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
}
