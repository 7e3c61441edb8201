//! The console: in a browser, and under requests that no browser of its own would send.

use std::process::Command;

use bitcard_tests::{TestLibrary, binary, free_port, http::HttpClient, repo_root, run_ok, tool};

/// With `SCREENSHOTS` naming a folder, it leaves a picture of every page there.
#[test]
fn an_operator_works_in_chromium() {
    let library = TestLibrary::up("");
    let edges = ["north", "south"].map(|name| library.add_edge(name, ""));
    library.write(
        "orders.csv",
        bitcard_tests::data::csv(&bitcard_tests::data::orders(
            &bitcard_import::example::generate(600, 300, 1),
        )),
    );
    library.run("evaluate orders.csv --bits 32,64,128,256,512 --report report.html");
    let mut browser = tool("python");
    browser
        .arg(repo_root().join("tests/python/console.py"))
        .arg(binary("bitcard").get_program())
        .arg(library.members[0].ready.to_string());
    run_ok(
        browser
            .args(edges.iter().map(|edge| edge.port.to_string()))
            .current_dir(library.folder()),
    );
}

struct Visitor {
    client: HttpClient,
    cookie: String,
    csrf: String,
}

fn sign_in(library: &TestLibrary, token: &str) -> Visitor {
    let mut client = HttpClient::new(library.members[0].port("console_url"));
    let answer = client
        .send("POST", b"/sign-in", &[], &format!("token={token}"))
        .unwrap();
    assert!(
        answer.status == 303
            && answer
                .header("set-cookie")
                .contains("; HttpOnly; SameSite=")
    );
    let cookie = answer
        .header("set-cookie")
        .split(';')
        .next()
        .unwrap()
        .to_owned();
    let page = client.get("/", &[("Cookie", &cookie)]);
    assert!(
        page.header("content-security-policy")
            .starts_with("default-src 'none'")
    );
    let csrf = page
        .body
        .split("name=\"csrf\" value=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap()
        .into();
    Visitor {
        client,
        cookie,
        csrf,
    }
}

impl Visitor {
    fn post(&mut self, path: &str, headers: &[(&str, &str)], csrf: &str) -> u16 {
        let form = format!("csrf={csrf}&epoch=2&bits=8&share=1&customer=ann");
        self.client
            .send(
                "POST",
                path.as_bytes(),
                &[headers, &[("Cookie", &self.cookie)]].concat(),
                &form,
            )
            .unwrap()
            .status
    }
}

#[test]
fn no_change_is_made_without_the_role_the_session_and_its_own_form() {
    let library = TestLibrary::small("");
    library.issue("ann d1");
    library.run("epoch plan");
    let token = |line: &str| library.json(line)["token"].as_str().unwrap().to_owned();
    let (mut viewer, mut admin) = (
        sign_in(&library, &token("token create desk --role viewer")),
        sign_in(&library, &library.context().token.0),
    );
    let (enforcer, before) = (
        token("enforcer add edge --site edge"),
        library.json("audit"),
    );
    for path in [
        "/plan",
        "/stage",
        "/canary",
        "/activate",
        "/rollback",
        "/resume",
        "/issue",
        "/revoke",
        "/pardon",
    ] {
        let [viewers, admins] = [viewer.csrf.clone(), admin.csrf.clone()];
        assert_eq!(viewer.post(path, &[], &viewers), 403, "{path}");
        assert_eq!(
            [admin.post(path, &[], ""), admin.post(path, &[], &viewers)],
            [403, 403],
            "{path}"
        );
        assert_eq!(
            admin.post(path, &[("Origin", "https://example.org")], &admins),
            403,
            "{path}"
        );
        assert_eq!(
            admin.post(path, &[("Sec-Fetch-Site", "same-site")], &admins),
            403,
            "{path}"
        );
        assert_eq!(
            admin
                .client
                .send("POST", path.as_bytes(), &[], &format!("csrf={admins}"))
                .unwrap()
                .status,
            401,
            "{path}"
        );
        admin.client.get(
            &format!("{path}?epoch=2&bits=8&customer=ann&csrf={admins}"),
            &[("Cookie", &admin.cookie)],
        );
    }
    assert_eq!(library.json("audit"), before);
    assert_eq!(admin.post("/stage", &[], &admin.csrf.clone()), 303);
    assert_eq!(
        admin
            .client
            .send("POST", b"/sign-in", &[], &format!("token={enforcer}"))
            .unwrap()
            .status,
        401
    );
    assert_eq!(
        admin
            .client
            .get("/metrics", &[("Host", "example.org:80")])
            .status,
        401
    );

    library.run("token revoke desk");
    assert_eq!(admin.post("/sign-out", &[], &admin.csrf.clone()), 303);
    for mut visitor in [viewer, admin] {
        assert_eq!(
            visitor
                .client
                .get("/audit", &[("Cookie", &visitor.cookie)])
                .status,
            401
        );
    }
}

#[test]
fn beyond_loopback_the_console_has_tls_and_its_metrics_need_a_token() {
    let (mut library, port) = (TestLibrary::folder_only(), free_port());
    library.run(&format!(
        "init --data authority --listen 127.0.0.1:{} --console-listen 0.0.0.0:{port}",
        free_port()
    ));
    library.launch("authority", "serve");
    assert!(HttpClient::new(port).send("GET", b"/", &[], "").is_err());
    let context = library.context();
    library.write("ca.pem", &context.ca);
    let curl = |path: &str, more: &[&str]| {
        let url = format!("https://127.0.0.1:{port}{path}");
        run_ok(
            Command::new("curl")
                .args(["-si", "--noproxy", "*", "--cacert", "ca.pem", &url])
                .args(more)
                .current_dir(library.folder()),
        )
    };
    assert!(curl("/metrics", &[]).starts_with("HTTP/1.1 401"));
    assert!(
        curl(
            "/metrics",
            &["-H", &format!("Authorization: Bearer {}", context.token.0)]
        )
        .contains("bitcard_authority_quorum 1")
    );
    assert!(curl("/sign-in", &["-d", &format!("token={}", context.token.0)]).contains("; Secure"));
}
