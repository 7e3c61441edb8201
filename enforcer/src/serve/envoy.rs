//! Envoy's external authorisation service. It answers as `/gate` does.

use std::sync::Arc;

use bitcard_proto::envoy::{
    Allowed, CheckRequest, CheckResponse, Code, Denied, Header, HeaderOption, HttpRequest,
    authorization_server::Authorization, check_response::HttpResponse,
};
use bytes::Bytes;
use http::{HeaderName, HeaderValue};
use tonic::{Response, Status};

use super::{
    headers::{self, Headers},
    proxy_request::{RequestLine, read_and_check},
    reader,
    response::{self, CUSTOMER_HEADER, FullResponse, REASON_HEADER},
};
use crate::{Verdict, shared::Shared};

/// Implements `envoy.service.auth.v3.Authorization`.
pub(super) struct EnvoyChecks(pub(super) Arc<Shared>);

#[tonic::async_trait]
impl Authorization for EnvoyChecks {
    async fn check(
        &self,
        call: tonic::Request<CheckRequest>,
    ) -> Result<Response<CheckResponse>, Status> {
        let shared = &self.0;
        let request = http_request(call.into_inner()).unwrap_or_default();
        let headers = header_list(&request);
        let (proxied, verdict) = read_and_check(shared, request_line(&request), &headers);

        let response = if verdict.allowed {
            allow(shared, &verdict, &headers)
        } else {
            deny(&reader::denial(shared, &proxied, &verdict))
        };
        Ok(Response::new(response))
    }
}

/// The reader's request, from within Envoy's.
fn http_request(message: CheckRequest) -> Option<HttpRequest> {
    message.attributes?.request?.http
}

fn request_line(request: &HttpRequest) -> RequestLine<'_> {
    let target = match &request.path[..] {
        [] => None,
        path => Some(path),
    };
    RequestLine {
        method: &request.method,
        target,
        host: &request.host,
    }
}

/// The reader's headers, which Envoy sends in one field or the other. A header whose name is not
/// text is left out.
fn header_list(request: &HttpRequest) -> Vec<httparse::Header<'_>> {
    let mut headers = Vec::new();
    for entry in &request.headers {
        push_header(&mut headers, &entry.key, &entry.value);
    }
    if let Some(map) = &request.header_map {
        for header in &map.headers {
            let value = if header.raw_value.is_empty() {
                &header.value
            } else {
                &header.raw_value
            };
            push_header(&mut headers, &header.key, value);
        }
    }
    headers
}

fn push_header<'a>(headers: &mut Vec<httparse::Header<'a>>, name: &'a [u8], value: &'a [u8]) {
    if let Ok(name) = str::from_utf8(name) {
        headers.push(httparse::Header { name, value });
    }
}

/// Lets the request pass. The origin gets the reason and the customer but no card, and the reader
/// gets a renewed card's cookie.
fn allow(shared: &Shared, verdict: &Verdict, request_headers: Headers<'_>) -> CheckResponse {
    let mut allowed = Allowed::default();

    let own_response = response::for_verdict(shared, verdict);
    for (name, value) in own_response.headers() {
        let list = match name.as_str() {
            REASON_HEADER | CUSTOMER_HEADER => &mut allowed.headers,
            "set-cookie" => &mut allowed.response_headers_to_add,
            _ => continue,
        };
        list.push(header_option(name, value));
    }

    for header in headers::for_origin(request_headers) {
        match header.value {
            Some(value) => allowed.headers.push(header_option(&header.name, &value)),
            None => allowed.headers_to_remove.push(header.name.to_string()),
        }
    }
    if let Some(name) = &shared.settings.query_parameter {
        allowed.query_parameters_to_remove = vec![name.clone()];
    }

    check_response(tonic::Code::Ok, HttpResponse::OkResponse(allowed))
}

/// Has Envoy send the reader this page or redirect.
fn deny(page: &FullResponse) -> CheckResponse {
    let headers = page.headers().iter();
    let denied = Denied {
        status: Some(Code {
            code: page.status().as_u16().into(),
        }),
        headers: headers
            .map(|(name, value)| header_option(name, value))
            .collect(),
        body: String::from_utf8_lossy(page.body()).into(),
    };
    let answer = HttpResponse::DeniedResponse(denied);
    check_response(tonic::Code::PermissionDenied, answer)
}

fn check_response(code: tonic::Code, answer: HttpResponse) -> CheckResponse {
    CheckResponse {
        status: Some(Code { code: code.into() }),
        http_response: Some(answer),
    }
}

/// A header in Envoy's form. Envoy reads `value` as a string, which must be UTF-8.
fn header_option(name: &HeaderName, value: &HeaderValue) -> HeaderOption {
    let value = String::from_utf8_lossy(value.as_bytes()).into_owned();
    HeaderOption {
        header: Some(Header {
            key: name.to_string().into(),
            value: value.into(),
            raw_value: Bytes::new(),
        }),
    }
}
