//! From an HTTP request to a page and back: signing in, the checks against forgery, and the headers.

use askama::Template;
use bitcard_proto::signed::Hash;
use bitcard_server::{Caller, Role};
use bitcard_support::client::host_of;
use http::{HeaderValue, Method, Request, StatusCode, header, request::Parts};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use tonic::{Code, Status};

use super::{
    Console, READ_LIMIT,
    layout::{Cell, Form, Frame, Input, Page, Section, Tone, actions, link, text},
    pages,
    sessions::Session,
    visit::{Answer, Fields, Visit},
};
use crate::chart::STYLE;

type Response = http::Response<String>;

const MAX_FORM_BYTES: usize = 4 << 20;
const STRANGERS_FORM_BYTES: usize = 32 << 10;
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

impl Console {
    pub(super) async fn answer(&self, request: Request<Incoming>) -> Response {
        let (head, body) = request.into_parts();
        let secret = self.cookie(&head);
        let session = self
            .sessions
            .find(secret)
            .filter(|session| self.services.recheck(&session.caller).is_ok());
        let routed = async {
            self.route(
                &head,
                fields(&head, body, session.is_some()).await?,
                secret,
                session.as_ref(),
            )
            .await
        };
        let mut response = routed
            .await
            .unwrap_or_else(|status| failure(&status, session.as_ref()));
        for (name, value) in HEADERS {
            response
                .headers_mut()
                .insert(name, HeaderValue::from_static(value));
        }
        response
    }

    async fn route(
        &self,
        head: &Parts,
        fields: Fields,
        secret: &str,
        session: Option<&Session>,
    ) -> Result<Response, Status> {
        let (post, path) = (head.method == Method::POST, head.uri.path());
        let file = |kind, content: &str| Ok(respond(StatusCode::OK, kind, content.into()));
        match (post, path, session) {
            (false, "/style.css", _) => file("text/css; charset=utf-8", STYLE),
            (false, "/live.js", _) => file(
                "text/javascript; charset=utf-8",
                include_str!("../templates/live.js"),
            ),
            (false, "/icon.svg", _) => file("image/svg+xml", include_str!("../templates/icon.svg")),
            (false, "/metrics", _) => {
                self.admit_scraper(head)?;
                file(
                    bitcard_support::metrics::CONTENT_TYPE,
                    &self.services.metrics(),
                )
            }
            (true, "/sign-in", _) => Ok(self.sign_in(self.viewer(fields.text("token"))?)),
            // A link preview must not use the link up.
            (false, "/sign-in", _) if head.method == Method::HEAD => Ok(see_other("/")),
            (false, "/sign-in", _) => match self.links.end(fields.text("link")) {
                Some(link) => Ok(self.sign_in(link.caller)),
                None if session.is_some() || fields.text("link").is_empty() => Ok(see_other("/")),
                None => Err(Status::unauthenticated(
                    "that link has been used, or has lapsed",
                )),
            },
            (_, _, None) => Err(Status::unauthenticated(if post {
                "the session has ended, and nothing was changed"
            } else {
                ""
            })),
            (true, _, Some(session))
                if Hash::of(fields.text("csrf").as_bytes())
                    != Hash::of(session.csrf.as_bytes()) =>
            {
                Err(Status::permission_denied(
                    "the form is not from this session; reload it and try again",
                ))
            }
            (true, "/sign-out", _) => {
                self.sessions.end(secret);
                Ok(self.with_cookie(see_other("/"), "; Max-Age=0"))
            }
            (_, _, Some(session)) => {
                let visit = Visit {
                    services: self.services.clone(),
                    caller: session.caller.clone(),
                    fields,
                };
                Ok(match pages::answer(post, path, &visit).await? {
                    Answer::Page(page) => render(StatusCode::OK, &page, Some(session)),
                    Answer::SeeOther(address) => see_other(&address),
                })
            }
        }
    }

    fn viewer(&self, token: &str) -> Result<Caller, Status> {
        let caller = self.services.authenticate(token)?;
        let refused =
            || Status::unauthenticated("this needs the token of an admin, an issuer or a viewer");
        caller
            .role
            .includes(Role::Viewer)
            .then_some(caller)
            .ok_or_else(refused)
    }

    /// Metrics need no token on loopback. The name must be loopback's too, or a web page could point its own there.
    fn admit_scraper(&self, head: &Parts) -> Result<(), Status> {
        let host = host_of(&format!("https://{}", header_text(head, "host"))).unwrap_or_default();
        let local = host == "localhost"
            || host
                .parse()
                .is_ok_and(|address: std::net::IpAddr| address.is_loopback());
        if local && !self.has_tls() {
            return Ok(());
        }
        self.viewer(
            header_text(head, "authorization")
                .split_once(' ')
                .unwrap_or_default()
                .1,
        )
        .map(drop)
    }

    fn sign_in(&self, caller: Caller) -> Response {
        self.with_cookie(see_other("/"), &self.sessions.begin(caller))
    }

    /// Cookies know no ports, so the name keeps two consoles on one host apart.
    fn cookie_name(&self) -> String {
        format!(
            "{}bitcard-console-{}",
            if self.has_tls() { "__Host-" } else { "" },
            self.address.port()
        )
    }

    fn cookie<'a>(&self, head: &'a Parts) -> &'a str {
        let name = self.cookie_name() + "=";
        let mut cookies = head
            .headers
            .get_all(header::COOKIE)
            .iter()
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        let value = cookies.find_map(|cookie| cookie.trim_ascii().strip_prefix(name.as_bytes()));
        value
            .and_then(|value| str::from_utf8(value).ok())
            .unwrap_or_default()
    }

    fn with_cookie(&self, mut response: Response, value: &str) -> Response {
        let secure = if self.has_tls() { "; Secure" } else { "" };
        let cookie = format!(
            "{}={value}; Path=/; HttpOnly; SameSite=Lax{secure}",
            self.cookie_name()
        );
        response.headers_mut().extend(
            cookie
                .parse()
                .ok()
                .map(|cookie| (header::SET_COOKIE, cookie)),
        );
        response
    }
}

fn header_text<'a>(head: &'a Parts, name: &str) -> &'a str {
    head.headers
        .get(name)
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default()
}

async fn fields(head: &Parts, body: Incoming, signed_in: bool) -> Result<Fields, Status> {
    match head.method {
        Method::GET | Method::HEAD => {
            return Ok(Fields::parse(
                head.uri.query().unwrap_or_default().as_bytes(),
            ));
        }
        Method::POST => {}
        _ => return Err(Status::unimplemented("the console takes GET and POST")),
    }
    // This covers the form that signs in, which has no session's secret to carry.
    let own = match (
        header_text(head, "sec-fetch-site"),
        header_text(head, "origin"),
    ) {
        ("", "") => true,
        ("", origin) => origin
            .split_once("://")
            .is_some_and(|(_, host)| host == header_text(head, "host")),
        (site, _) => site == "same-origin",
    };
    if !own {
        return Err(Status::permission_denied(
            "the form comes from another site",
        ));
    }
    match tokio::time::timeout(
        READ_LIMIT,
        Limited::new(
            body,
            if signed_in {
                MAX_FORM_BYTES
            } else {
                STRANGERS_FORM_BYTES
            },
        )
        .collect(),
    )
    .await
    {
        Ok(Ok(form)) => Ok(Fields::parse(&form.to_bytes())),
        _ if !signed_in => Ok(Fields::default()),
        _ => Err(Status::invalid_argument(
            "a form has at most 4 MiB, and 30 seconds to arrive",
        )),
    }
}

fn respond(status: StatusCode, kind: &'static str, body: String) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}

fn see_other(address: &str) -> Response {
    let mut response = respond(StatusCode::SEE_OTHER, "text/plain", String::new());
    response.headers_mut().extend(
        address
            .parse()
            .ok()
            .map(|address| (header::LOCATION, address)),
    );
    response
}

fn render(status: StatusCode, page: &Page, session: Option<&Session>) -> Response {
    let who =
        session.map(|Session { caller, .. }| format!("{} ({})", caller.name, caller.role.name()));
    match (Frame {
        page,
        who,
        csrf: session.map_or("", |session| &session.csrf),
    })
    .render()
    {
        Ok(html) => respond(status, "text/html; charset=utf-8", html),
        Err(error) => respond(
            StatusCode::INTERNAL_SERVER_ERROR,
            "text/plain",
            error.to_string(),
        ),
    }
}

fn failure(status: &Status, session: Option<&Session>) -> Response {
    let cause = Section::notices(
        (!status.message().is_empty()).then(|| Cell::from(status.message()).tone(Tone::Bad)),
    );
    let (code, title, advice) = match status.code() {
        Code::Unauthenticated => {
            let form =
                Form::post("/sign-in", "Sign in").field(Input::Password, "token", "Token", "");
            let help = "Paste the token from your context file. An admin makes one with: bitcard token create NAME --role viewer";
            let page = Page::new("", "Sign in")
                .with(cause)
                .with(Section::new("With a token").with(text(help)).with(form));
            return render(StatusCode::UNAUTHORIZED, &page, None);
        }
        Code::PermissionDenied => (
            403,
            "Not allowed",
            "Nothing was changed. Go back, or sign in with a token of another role.",
        ),
        Code::NotFound => (
            404,
            "Not found",
            "Check the spelling, or search at the help desk.",
        ),
        Code::InvalidArgument => (
            400,
            "That will not do",
            "Nothing was changed. Go back and correct the form.",
        ),
        Code::Unimplemented => (405, "That will not do", "Nothing was changed."),
        Code::Unavailable => (
            503,
            "The authority cannot answer",
            "Checks go on meanwhile. See which members are up with: bitcard cluster status",
        ),
        Code::Internal => (
            500,
            "The authority failed",
            "Its log has more. Checks go on meanwhile.",
        ),
        _ => (
            409,
            "Not possible now",
            "Nothing was changed. Go back, reload, and look at how things stand.",
        ),
    };
    let next = Section::new("What to do")
        .with(text(advice))
        .with(actions([Some(link("Overview", "/", &[]))]));
    render(
        StatusCode::from_u16(code).unwrap_or_default(),
        &Page::new("", title).with(cause).with(next),
        session,
    )
}
