//! Tests of the layers. They call the router in memory, over a real member in a temporary folder.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    Router,
    body::{Body, to_bytes},
    http::{HeaderMap, Request, request::Builder},
};
use bitcard_proto::v1::{
    self, access_service_server::AccessService, epoch_service_server::EpochService,
};
use bitcard_server::{Folder, Running, Setup};
use bitcard_support::{client::Context, settings};
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use tempfile::TempDir;

use crate::{
    context::PageContext,
    fields::FormFields,
    headers::header_text,
    layers::form::{MAX_ANONYMOUS_FORM_BYTES, MAX_FORM_BYTES},
    state::ConsoleState,
};

/// The paths that take only a GET.
const PAGES: [&str; 11] = [
    "/",
    "/fleet",
    "/audit",
    "/epochs",
    "/epoch",
    "/compare",
    "/desk",
    "/documents",
    "/document",
    "/customers",
    "/customer",
];
/// The paths that take a GET to confirm and a POST to do.
const CHANGES: [&str; 9] = [
    "/plan",
    "/stage",
    "/canary",
    "/activate",
    "/rollback",
    "/resume",
    "/issue",
    "/revoke",
    "/pardon",
];
/// The paths that take only a POST.
const POST_ONLY: [&str; 2] = ["/explain", "/sign-out"];

const NO_SUCH_PAGE: &str = "there is no such page";

/// A console over an empty library.
struct TestConsole {
    router: Router,
    state: Arc<ConsoleState>,
    admin_token: String,
    _member: Running,
    _folder: TempDir,
}

/// What a browser holds once it has signed in. The default holds nothing.
#[derive(Default)]
struct TestBrowser {
    cookie: String,
    csrf: String,
}

/// A response, read to its end.
struct TestResponse {
    status: u16,
    headers: HeaderMap,
    body: String,
}

impl TestConsole {
    async fn start() -> Self {
        let loopback = SocketAddr::from(([127, 0, 0, 1], 0));
        let temporary = TempDir::new().unwrap();
        let folder = Folder::new(temporary.path().join("authority"));
        let mut setup = Setup::default();
        setup.settings.listen = Some(loopback);
        folder.init(&setup).unwrap();

        let member = Running::start(&folder, &setup.settings).await.unwrap();
        let context: Context = settings::read(&folder.context_file()).unwrap();
        let state = Arc::new(ConsoleState::new(member.services(), loopback));
        Self {
            router: super::build(state.clone()),
            state,
            admin_token: context.token.0,
            _member: member,
            _folder: temporary,
        }
    }

    /// Calls the services as the admin, past the router.
    fn admin(&self) -> PageContext {
        PageContext {
            services: self.state.services.clone(),
            caller: self.state.authenticate_viewer(&self.admin_token).unwrap(),
            fields: FormFields::default(),
        }
    }

    async fn send(&self, request: Builder, form: &str) -> TestResponse {
        let request = request.body(Body::from(form.to_owned())).unwrap();
        let service = TowerToHyperService::new(self.router.clone());
        let (parts, body) = service.call(request).await.unwrap().into_parts();
        let body = to_bytes(body, usize::MAX).await.unwrap();
        TestResponse {
            status: parts.status.as_u16(),
            headers: parts.headers,
            body: String::from_utf8(body.into()).unwrap(),
        }
    }

    async fn get(&self, browser: &TestBrowser, path: &str) -> TestResponse {
        let request = Request::get(path).header("cookie", &browser.cookie);
        self.send(request, "").await
    }

    async fn post(&self, browser: &TestBrowser, path: &str, form: &str) -> TestResponse {
        let request = Request::post(path).header("cookie", &browser.cookie);
        self.send(request, form).await
    }

    async fn sign_in(&self, token: &str) -> TestBrowser {
        let form = format!("token={token}");
        let response = self.send(Request::post("/sign-in"), &form).await;
        let set_cookie = header_text(&response.headers, "set-cookie");
        let (cookie, _attributes) = set_cookie.split_once(';').unwrap();
        let (_name, secret) = cookie.split_once('=').unwrap();
        TestBrowser {
            cookie: cookie.into(),
            csrf: self.state.sessions.find(secret).unwrap().csrf,
        }
    }
}

/// Lengthens a form to exactly `length` bytes, with a field that nothing reads.
fn padded(form: &str, length: usize) -> String {
    let start = format!("{form}&padding=");
    let padding = "x".repeat(length - start.len());
    start + &padding
}

#[tokio::test]
async fn every_path_but_the_public_ones_asks_for_a_session() {
    let console = TestConsole::start().await;
    let anonymous = TestBrowser::default();

    for path in [&PAGES[..], &CHANGES, &POST_ONLY, &["/unknown", "/desk/"]].concat() {
        for method in ["GET", "HEAD", "POST"] {
            let request = Request::builder().method(method).uri(path);
            let response = console.send(request, "").await;
            assert_eq!(response.status, 401, "{method} {path}");
            assert!(!response.headers.contains_key("allow"), "{method} {path}");
        }
    }
    for path in ["/style.css", "/live.js", "/icon.svg"] {
        assert_eq!(console.get(&anonymous, path).await.status, 200, "{path}");
        assert_eq!(
            console.post(&anonymous, path, "").await.status,
            401,
            "{path}"
        );
    }
}

#[tokio::test]
async fn a_path_is_found_with_its_own_methods_only() {
    let console = TestConsole::start().await;
    let browser = console.sign_in(&console.admin_token).await;
    let form = format!("csrf={}", browser.csrf);

    for path in [&POST_ONLY[..], &["/unknown"]].concat() {
        assert_eq!(console.get(&browser, path).await.status, 404, "{path}");
    }
    for path in [&PAGES[..], &["/unknown", "/style.css", "/metrics"]].concat() {
        assert_eq!(
            console.post(&browser, path, &form).await.status,
            404,
            "{path}"
        );
    }
    for path in [&PAGES[..], &CHANGES].concat() {
        let response = console.get(&browser, path).await;
        assert!(response.body.contains(&browser.csrf), "{path}");
        assert!(!response.body.contains(NO_SUCH_PAGE), "{path}");
    }
    // Signing out comes last.
    for path in [&CHANGES[..], &POST_ONLY].concat() {
        let response = console.post(&browser, path, &form).await;
        assert_ne!(response.status, 401, "{path}");
        assert!(!response.body.contains(NO_SUCH_PAGE), "{path}");
    }
    assert_eq!(console.get(&browser, "/").await.status, 401);
}

#[tokio::test]
async fn a_post_without_its_csrf_secret_changes_nothing() {
    let console = TestConsole::start().await;
    let admin = console.admin();
    let pause = admin.request(v1::SetReplanningRequest { paused: true });
    admin.services.set_replanning(pause).await.unwrap();
    let browser = console.sign_in(&console.admin_token).await;
    let other_browser = console.sign_in(&console.admin_token).await;
    let own_secret = format!("csrf={}", browser.csrf);
    let other_secret = format!("csrf={}", other_browser.csrf);

    for path in [&CHANGES[..], &POST_ONLY].concat() {
        // A secret in the address does not count.
        let address = format!("{path}?{own_secret}");
        for form in ["", "csrf=", &other_secret] {
            let response = console.post(&browser, &address, form).await;
            assert_eq!(response.status, 403, "{path} with {form:?}");
        }
    }
    let status = admin.status().await.unwrap();
    assert_eq!(status.replanning(), v1::Replanning::Paused);

    let response = console.post(&browser, "/resume", &own_secret).await;
    assert_eq!(response.status, 303);
    let status = admin.status().await.unwrap();
    assert_ne!(status.replanning(), v1::Replanning::Paused);
}

#[tokio::test]
async fn another_site_cannot_post_even_a_good_token() {
    let console = TestConsole::start().await;
    let form = format!("token={}", console.admin_token);

    for (name, value, status) in [
        ("origin", "http://localhost:7401", 303),
        ("origin", "http://localhost:7402", 403),
        ("origin", "null", 403),
        ("sec-fetch-site", "same-origin", 303),
        ("sec-fetch-site", "same-site", 403),
        ("sec-fetch-site", "cross-site", 403),
    ] {
        let request = Request::post("/sign-in")
            .header("host", "localhost:7401")
            .header(name, value);
        let response = console.send(request, &form).await;
        assert_eq!(response.status, status, "{name}: {value}");
    }
}

#[tokio::test]
async fn an_anonymous_form_past_its_limit_counts_as_empty() {
    let console = TestConsole::start().await;
    let anonymous = TestBrowser::default();
    let form = format!("token={}", console.admin_token);

    let longest = padded(&form, MAX_ANONYMOUS_FORM_BYTES);
    let response = console.post(&anonymous, "/sign-in", &longest).await;
    assert_eq!(response.status, 303);

    let too_long = padded(&form, MAX_ANONYMOUS_FORM_BYTES + 1);
    let response = console.post(&anonymous, "/sign-in", &too_long).await;
    assert_eq!(response.status, 401);
    assert!(!response.headers.contains_key("set-cookie"));
}

#[tokio::test]
async fn a_signed_in_form_past_its_limit_is_refused() {
    let console = TestConsole::start().await;
    let browser = console.sign_in(&console.admin_token).await;
    let form = format!("csrf={}", browser.csrf);

    let too_long = padded(&form, MAX_FORM_BYTES + 1);
    let response = console.post(&browser, "/sign-out", &too_long).await;
    assert_eq!(response.status, 400);
    assert!(response.body.contains("a form has at most 4 MiB"));

    let longest = padded(&form, MAX_FORM_BYTES);
    let response = console.post(&browser, "/sign-out", &longest).await;
    assert_eq!(response.status, 303);
}

#[tokio::test]
async fn a_link_signs_in_once_and_a_preview_does_not_use_it_up() {
    let console = TestConsole::start().await;
    let secret = console.state.sign_in_links.begin(console.admin().caller);
    let link = format!("/sign-in?link={secret}");

    let preview = console.send(Request::head(&link), "").await;
    assert_eq!(preview.status, 303);
    assert!(!preview.headers.contains_key("set-cookie"));

    let first = console.send(Request::get(&link), "").await;
    assert_eq!(first.status, 303);
    assert!(first.headers.contains_key("set-cookie"));

    let second = console.send(Request::get(&link), "").await;
    assert_eq!(second.status, 401);
}

#[tokio::test]
async fn a_session_ends_with_its_token() {
    let console = TestConsole::start().await;
    let admin = console.admin();
    let create = admin.request(v1::CreateTokenRequest {
        name: "desk".into(),
        role: v1::Role::Viewer.into(),
    });
    let created = admin.services.create_token(create).await.unwrap();
    let browser = console.sign_in(&created.into_inner().token).await;
    assert_eq!(console.get(&browser, "/desk").await.status, 200);

    let revoke = admin.request(v1::RevokeTokenRequest {
        name: "desk".into(),
    });
    admin.services.revoke_token(revoke).await.unwrap();
    assert_eq!(console.get(&browser, "/desk").await.status, 401);
}

#[tokio::test]
async fn every_kind_of_response_has_the_security_headers() {
    let console = TestConsole::start().await;

    for (request, status) in [
        (Request::get("/style.css"), 200),
        (Request::get("/sign-in"), 303),
        (Request::get("/unknown"), 401),
        (Request::post("/").header("origin", "null"), 403),
        (Request::put("/style.css"), 405),
        (Request::delete("/unknown"), 405),
        (Request::options("*"), 405),
    ] {
        let response = console.send(request, "").await;
        assert_eq!(response.status, status);
        let policy = header_text(&response.headers, "content-security-policy");
        assert!(policy.starts_with("default-src 'none'"), "{status}");
        assert_eq!(header_text(&response.headers, "cache-control"), "no-store");
    }
}
