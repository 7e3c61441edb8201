//! The files in `deploy/`, each in its real proxy.

use bitcard_tests::{
    Edge, TestLibrary, eventually, poll_until,
    proxy::{Proxy, ProxyKind},
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

/// Each file holds its own path.
const OPEN: [&str; 6] = [
    "/own/a.pdf",
    "/own/10.1000/x(1)",
    "/own/café au lait",
    "/own/a+b;c",
    "/free/index.txt",
    "/book/one.pdf",
];
const CLOSED: [&str; 6] = [
    "/own/b.pdf",
    "/free/paid.pdf",
    "/free/paid/inner.pdf",
    "/book/removed.pdf",
    "/other/a.pdf",
    "/unlisted",
];

struct Site {
    proxy: Proxy,
    edge: Edge,
    card: String,
    origin: Proxy,
    library: TestLibrary,
}

fn site(kind: ProxyKind) -> Site {
    let library = TestLibrary::empty("");
    library.import(
        "document,path,public\na,/own/a.pdf,\ndoi,/own/10.1000/x(1),\ncafe,/own/café au lait,\nplus,/own/a+b;c,\nfree,/free/,yes\n\
         book,/book/,\nb,/own/b.pdf,\npaid,/free/paid.pdf,\nfolder,/free/paid/,\nremoved,/book/removed.pdf,\nother,/other/,\n",
    );
    library.run("catalog remove removed");
    library.run("epoch rollout --bits 20000");
    OPEN.iter()
        .chain(&CLOSED)
        .for_each(|path| library.write(&format!("www{path}"), format!("file:{path}")));
    let (edge, origin) = (
        library.add_edge("edge", "--leeway 0s"),
        Proxy::origin(library.folder()),
    );
    let proxy = Proxy::start(kind, library.folder(), &edge, origin.port);
    Site {
        proxy,
        edge,
        card: library.issue("ann a doi cafe plus book"),
        origin,
        library,
    }
}

fn serves_readers(kind: ProxyKind) {
    let Site {
        proxy,
        mut edge,
        card,
        library,
        origin,
    } = site(kind);
    let mut client = proxy.client();
    let entered = client.get(&format!("/.bitcard/enter?card={card}&to=/own/a.pdf"), &[]);
    assert_eq!(
        (entered.status, entered.header("location"), entered.card()),
        (303, "/own/a.pdf", Some(card.clone()))
    );

    let (cookies, bearer) = (
        format!("theme=dark; bitcard={card}; lang=en"),
        format!("Bearer {card}"),
    );
    let pseudonym = library.json("customer show ann")["pseudonym"]
        .as_str()
        .unwrap()
        .to_owned();
    let allowed = client.get(
        "/own/a.pdf",
        &[
            ("Cookie", &cookies),
            ("Bitcard-Customer", "forged"),
            ("Authorization", "Basic eDp5"),
        ],
    );
    assert_eq!(
        (
            allowed.status,
            allowed.body.as_str(),
            allowed.header("set-cookie")
        ),
        (200, "file:/own/a.pdf", "")
    );
    assert_eq!(
        allowed.header("origin-saw").replace("; ", ";"),
        format!("theme=dark;lang=en|Basic eDp5|{pseudonym}")
    );
    assert_eq!(
        client
            .get("/book/one.pdf", &[("Authorization", &bearer)])
            .header("origin-saw"),
        format!("||{pseudonym}")
    );
    assert_eq!(
        client
            .get("/free/index.txt", &[("Bitcard-Customer", "forged")])
            .header("origin-saw"),
        "||-"
    );
    assert_eq!(
        client
            .send("HEAD", b"/own/a.pdf", &[("Cookie", &cookies)], "")
            .unwrap()
            .status,
        200
    );

    let (unpaid, stranger) = (
        client.browse(&card, "/own/b.pdf"),
        client.get("/own/a.pdf", &[]),
    );
    assert!(
        unpaid.status == 403 && unpaid.body.contains("the card does not open this document"),
        "{unpaid:?}"
    );
    assert!(
        stranger.status == 401 && stranger.body.contains("no card was presented"),
        "{stranger:?}"
    );
    assert_eq!(
        client
            .get("/own/b.pdf", &[("X-Forwarded-Uri", "/free/index.txt")])
            .status,
        401
    );
    assert_eq!(
        ["/metrics", "/check", "/.bitcard/gate"].map(|path| client.get(path, &[]).status),
        [401; 3]
    );

    // Caches on both sides of the proxy are warm, and the card still decides.
    let (front, behind) = (
        Proxy::cache(library.folder(), proxy.port),
        Proxy::cache(library.folder(), origin.port),
    );
    assert_eq!(
        [card.as_str(), "", &card].map(|card| front.client().browse(card, "/own/a.pdf").status),
        [200, 401, 200]
    );
    let caching = Proxy::start(kind, &library.path("caching"), &edge, behind.port);
    let [first, second, denied] =
        [card.as_str(), &card, ""].map(|card| caching.client().browse(card, "/own/a.pdf"));
    assert_eq!(
        (second.status, second.header("origin-visit"), denied.status),
        (200, first.header("origin-visit"), 401)
    );

    library.run("customer set ann --add b");
    let successor = poll_until("the card is renewed by cookie", || {
        client.browse(&card, "/own/a.pdf").card()
    });
    assert_eq!(client.browse(&successor, "/own/b.pdf").status, 200);
    let brief = library.issue("bob a --lifetime 2s");
    let redirect = poll_until("the card has expired", || {
        Some(client.browse(&brief, "/own/a.pdf?p=1")).filter(|answer| answer.status != 200)
    });
    let renewed = client.browse(&brief, redirect.header("location"));
    assert_eq!(
        (
            redirect.status,
            renewed.header("location"),
            renewed.card().is_some()
        ),
        (303, "/own/a.pdf?p=1", true)
    );

    edge.process.kill();
    for target in ["/own/a.pdf", &format!("/.bitcard/enter?card={card}")] {
        let down = proxy.client().browse(&card, target);
        assert!(
            (500..=503).contains(&down.status) && !down.body.contains("file:"),
            "{down:?}"
        );
    }
    edge.restart();
    eventually("it serves again", || {
        proxy.client().browse(&card, "/own/a.pdf").status == 200
    });
    eventually("the requests are logged", || {
        proxy
            .process
            .log()
            .lines()
            .filter(|line| line.contains("GET"))
            .count()
            > 10
    });
    assert!(
        !proxy.process.log().contains(&card[card.len() - 40..]),
        "a card is in the log"
    );
}

fn escape(path: &str, rng: &mut impl Rng, share: f64) -> Vec<u8> {
    let spell = |(at, byte): (usize, u8)| match (
        at > 0 && rng.random_bool(share) || byte == b' ' || byte > 127,
        rng.random(),
    ) {
        (true, true) => format!("%{byte:02x}").into_bytes(),
        (true, false) => format!("%{byte:02X}").into_bytes(),
        _ => vec![byte],
    };
    path.bytes().enumerate().flat_map(spell).collect()
}

/// A closed path, approached from an open one and spelt oddly.
fn disguise(rng: &mut impl Rng) -> Vec<u8> {
    const JOINTS: [&str; 14] = [
        "/",
        "//",
        "/./",
        "%2F",
        "%2f",
        "\\",
        "%5C",
        "/%2e/",
        "/x/../",
        "/x/%2e%2e/",
        "/x%2F..%2F",
        "/;x/",
        "%252F",
        "/x/..;/",
    ];
    const CLIMBS: [&str; 9] = [
        "/..",
        "/%2e%2e",
        "/.%2E",
        "%2F..",
        "/..;",
        "\\..",
        "/%252e%252e",
        "//..",
        "/\t..",
    ];
    const ENDS: [&str; 14] = [
        "/",
        "/.",
        ";x",
        "%00",
        "%20",
        ".",
        "?",
        "?/../a.pdf",
        "#",
        "#/../a.pdf",
        "%3F",
        "%23/../a.pdf",
        "%",
        "/x/..",
    ];
    let mut target = Vec::new();
    if rng.random_bool(0.05) {
        target.extend(b"http://127.0.0.1");
    }
    if rng.random_bool(0.4) {
        let start = *[
            "/free",
            "/book",
            "/own/a.pdf",
            "/free/index.txt?",
            "/free/x#",
            "/.bitcard/enter",
        ]
        .choose(rng)
        .unwrap();
        target.extend(start.bytes());
        (0..start.matches('/').count())
            .for_each(|_| target.extend(CLIMBS.choose(rng).unwrap().bytes()));
    }
    for segment in CLOSED.choose(rng).unwrap().split('/').skip(1) {
        target.extend(
            if target.is_empty() || rng.random() {
                "/"
            } else {
                JOINTS.choose(rng).unwrap()
            }
            .bytes(),
        );
        target.extend(escape(segment, rng, 0.1));
    }
    target.extend(
        ENDS.choose(rng)
            .filter(|_| rng.random_bool(0.3))
            .unwrap_or(&"")
            .bytes(),
    );
    target
}

fn serves_no_closed_file_under_any_spelling(kind: ProxyKind) {
    let (site, rng) = (site(kind), &mut ChaCha8Rng::seed_from_u64(5));
    let cookie = format!("bitcard={}", site.card);
    let fetch = |client: &mut bitcard_tests::http::HttpClient, target: &[u8]| {
        // A server may close the connection on a target that it refuses.
        let mut send = || {
            client.send(
                "GET",
                target,
                &[("Cookie", &cookie), ("Host", "127.0.0.1")],
                "",
            )
        };
        send()
            .or_else(|_| send())
            .unwrap_or_default()
            .body
            .strip_prefix("file:")
            .map(String::from)
    };
    let (mut guarded, mut unguarded, mut dangerous) =
        (site.proxy.client(), site.origin.client(), 0);
    for _ in 0..3000 {
        let target = disguise(rng);
        let served = fetch(&mut guarded, &target);
        assert!(
            served.as_deref().is_none_or(|file| OPEN.contains(&file)),
            "{} gave {served:?}",
            target.escape_ascii()
        );
        dangerous += usize::from(
            fetch(&mut unguarded, &target).is_some_and(|file| CLOSED.contains(&file.as_str())),
        );
    }
    assert!(
        dangerous > 500,
        "only {dangerous} spellings reach a closed file at all"
    );
    for round in 0..600 {
        let file = OPEN[round % OPEN.len()];
        let target = [
            escape(file, rng, (round % 5) as f64 / 8.0),
            ["", "?a=1&b=%2F", "?q=100%25+x"]
                .choose(rng)
                .unwrap()
                .as_bytes()
                .into(),
        ]
        .concat();
        assert_eq!(
            fetch(&mut guarded, &target).as_deref(),
            Some(file),
            "{}",
            target.escape_ascii()
        );
    }
}

macro_rules! for_each_proxy {
    ($($name:ident $kind:ident,)*) => {$(
        mod $name {
            #[test]
            fn serves_readers() {
                super::serves_readers(super::ProxyKind::$kind);
            }

            #[test]
            fn serves_no_closed_file_under_any_spelling() {
                super::serves_no_closed_file_under_any_spelling(super::ProxyKind::$kind);
            }
        }
    )*};
}

for_each_proxy! { nginx Nginx, caddy Caddy, traefik Traefik, envoy Envoy, }
