//! A million documents, and ten million.

use bitcard_proto::v1::card_service_client::CardServiceClient;
use bitcard_tests::{Edge, TestLibrary, block_on, data, http::HttpClient};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{
    authority::{request, subscribe},
    figures::{Target, in_turns, percentile, seconds, show},
};

const MB: f64 = 1e6;

fn library(documents: usize) -> TestLibrary {
    let library = TestLibrary::empty("");
    let rows = data::zipf(documents);
    show(
        format!("importing {documents} documents"),
        seconds(|| library.import(&rows)),
        "s",
        Target::None,
    );
    library.run("epoch rollout --bits 4096");
    library
}

fn restart(edge: &mut Edge) -> f64 {
    edge.process.terminate();
    seconds(|| {
        edge.restart();
        edge.wait_until_ready();
    })
}

pub(crate) fn scale() {
    bitcard_support::process::raise_open_file_limit();
    let idle = TestLibrary::small("")
        .add_edge("edge", "")
        .process
        .memory("VmRSS");
    show("an idle enforcer", idle / MB, "MB", Target::AtMost(15.0));
    million();

    let library = library(10_000_000);
    (0..2).for_each(|_| drop(library.run("epoch rollout")));
    let mut edge = library.add_edge("edge", "");
    assert_eq!(edge.metric("live_epochs"), 3.0);
    let (held, mut peak) = (edge.process.memory("VmRSS"), edge.process.memory("VmHWM"));
    show(
        "an enforcer with 10M documents and three epochs",
        held / 1e7,
        "bytes each",
        Target::AtMost(40.0),
    );
    show("  start from disk", restart(&mut edge), "s", Target::None);
    peak = peak.max(edge.process.memory("VmHWM"));
    show(
        "  its peak while loading, from the stream or from disk",
        peak / 1e7,
        "bytes each",
        Target::AtMost(60.0),
    );
    show(
        "  the authority",
        library.members[0].process.memory("VmRSS") / 1e7,
        "bytes each",
        Target::None,
    );
    show(
        "  the authority's peak, while importing",
        library.members[0].process.memory("VmHWM") / 1e7,
        "bytes each",
        Target::None,
    );
}

fn million() {
    let mut library = library(1_000_000);
    let (mut edge, link) = library.add_edge_behind_link("edge", "");
    let before = link.downloaded();
    library.run("epoch rollout");
    show(
        "a new epoch on the wire",
        (link.downloaded() - before) as f64 / MB,
        "MB",
        Target::AtMost(3.0),
    );
    show(
        "an enforcer's start from disk",
        in_turns(5, [&mut || restart(&mut edge)])[0],
        "s",
        Target::AtMost(1.0),
    );

    // Orders of 5 to 500 documents, drawn by their popularity.
    let (rng, mut client) = (
        &mut ChaCha8Rng::seed_from_u64(1),
        CardServiceClient::new(library.connect()),
    );
    let mut issue = |customer: usize| {
        let size = 5.0 * 100_f64.powf(rng.random());
        let order: Vec<_> = (0..size as usize)
            .map(|_| format!("d{}", 1e6_f64.powf(rng.random()) as usize - 1))
            .collect();
        seconds(|| block_on(client.issue(request(&format!("c{customer}"), &order))).unwrap()) * 1e3
    };
    show("the first card on an epoch", issue(0), "ms", Target::None);
    let times: Vec<_> = (1..=500).map(issue).collect();
    show(
        "a durable card, one at a time: mean",
        times.iter().sum::<f64>() / 500.0,
        "ms",
        Target::AtMost(5.0),
    );
    show("  p99", percentile(times, 0.99), "ms", Target::None);

    let mut console = HttpClient::new(library.members[0].port("console_url"));
    let signed_in = console
        .send(
            "POST",
            b"/sign-in",
            &[],
            &format!("token={}", library.context().token.0),
        )
        .unwrap();
    let cookie = signed_in.header("set-cookie").split(';').next().unwrap();
    for page in ["/", "/documents?page=900000", "/documents?query=d999999"] {
        let mut fetch =
            || seconds(|| assert_eq!(console.get(page, &[("Cookie", cookie)]).status, 200)) * 1e3;
        show(
            format!("the console's {page}"),
            in_turns(5, [&mut fetch])[0],
            "ms",
            Target::None,
        );
    }

    drop(edge);
    show(
        "the authority's start from disk",
        seconds(|| library.members[0].restart()),
        "s",
        Target::None,
    );
    let authority = &library.members[0].process;
    std::fs::write(format!("/proc/{}/clear_refs", authority.id()), "5").unwrap();
    let resting = authority.memory("VmRSS");
    show(
        "1,000 streams connect at once, and each takes a snapshot",
        seconds(|| subscribe(&library, "storm", 1000)),
        "s",
        Target::None,
    );
    show(
        "  the authority's memory before",
        resting / MB,
        "MB",
        Target::None,
    );
    show(
        "  its peak meanwhile",
        authority.memory("VmHWM") / MB,
        "MB",
        Target::None,
    );
}
