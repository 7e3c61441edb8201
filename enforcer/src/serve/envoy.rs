//! Envoy's external authorisation service. It answers as `/gate` does.

use bitcard_proto::envoy::{
    Allowed, CheckRequest, CheckResponse, Code, Denied, Header, HeaderOption, HttpRequest,
    authorization_server::Authorization, check_response::HttpResponse,
};
use bytes::Bytes;
use http::{HeaderName, HeaderValue};
use tonic::{Response, Status};

use super::{
    grpc::Checks,
    headers::{self, Line, Question},
    reader,
    routes::{CUSTOMER, REASON, decided},
    with_checker,
};

/// They come in one field or the other.
fn header_list(request: &HttpRequest) -> Vec<httparse::Header<'_>> {
    let joined = request
        .headers
        .iter()
        .map(|entry| (&entry.key, &entry.value));
    let raw = request.header_map.iter().flat_map(|map| &map.headers);
    let raw = raw.map(|one| {
        (
            &one.key,
            if one.raw_value.is_empty() {
                &one.value
            } else {
                &one.raw_value
            },
        )
    });
    joined
        .chain(raw)
        .filter_map(|(name, value)| {
            Some(httparse::Header {
                name: str::from_utf8(name).ok()?,
                value,
            })
        })
        .collect()
}

/// Envoy reads `value` as a string, which must be UTF-8.
fn option((name, value): (&HeaderName, &HeaderValue)) -> HeaderOption {
    let value = String::from_utf8_lossy(value.as_bytes())
        .into_owned()
        .into();
    HeaderOption {
        header: Some(Header {
            key: name.to_string().into(),
            value,
            raw_value: Bytes::new(),
        }),
    }
}

#[tonic::async_trait]
impl Authorization for Checks {
    async fn check(
        &self,
        asked: tonic::Request<CheckRequest>,
    ) -> Result<Response<CheckResponse>, Status> {
        let request = asked
            .into_inner()
            .attributes
            .and_then(|it| it.request?.http)
            .unwrap_or_default();
        let headers = header_list(&request);
        let target = Some(&request.path[..]).filter(|path| !path.is_empty());
        let line = Line {
            method: &request.method,
            target,
            host: &request.host,
        };
        let (question, verdict) = with_checker(&self.0, |checker| {
            let question = Question::new(checker, line, &headers);
            let verdict = checker.check(&question.request);
            (question, verdict)
        });
        let (code, answer) = if verdict.allowed {
            let ours = decided(&self.0, &verdict);
            let named = |names: &[&str]| {
                ours.headers()
                    .iter()
                    .filter(|one| names.contains(&one.0.as_str()))
                    .map(option)
                    .collect()
            };
            let mut allowed = Allowed {
                headers: named(&[REASON, CUSTOMER]),
                response_headers_to_add: named(&["set-cookie"]),
                query_parameters_to_remove: self.0.rules.query_parameter.iter().cloned().collect(),
                headers_to_remove: Vec::new(),
            };
            for (name, value) in headers::for_origin(&headers) {
                match value {
                    Some(value) => allowed.headers.push(option((&name, &value))),
                    None => allowed.headers_to_remove.push(name.to_string()),
                }
            }
            (tonic::Code::Ok, HttpResponse::OkResponse(allowed))
        } else {
            let page = reader::denial(&self.0, &question, &verdict);
            let denied = Denied {
                status: Some(Code {
                    code: page.status().as_u16().into(),
                }),
                headers: page.headers().iter().map(option).collect(),
                body: String::from_utf8_lossy(page.body()).into(),
            };
            (
                tonic::Code::PermissionDenied,
                HttpResponse::DeniedResponse(denied),
            )
        };
        Ok(Response::new(CheckResponse {
            status: Some(Code { code: code.into() }),
            http_response: Some(answer),
        }))
    }
}
