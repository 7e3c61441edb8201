//! Leak, planning and reading.

use std::fmt::Write;

use bitcard_planner::{Monitor, Orders, Problem, Settings, plan, runs};
use bitcard_tests::{TestLibrary, data};

use crate::{
    citeulike,
    figures::{Target, in_turns, run, seconds, show},
};

const GIB: f64 = (1 << 30) as f64;

pub(crate) fn leak() {
    let library = TestLibrary::folder_only();
    let evaluate = |set: &str, flags: &str| {
        let file = data::shared(&format!("{set}/orders.csv")).unwrap();
        let found = library.json(&format!("evaluate {} {flags}", file.display()));
        assert_eq!(found["missed"], 0);
        move |pointer: &str| found.pointer(pointer).unwrap().as_f64().unwrap()
    };
    let limits = [500.0, 48.0, 0.35].map(Target::AtMost);
    let widths = [256, 1024, 4096]
        .into_iter()
        .zip(limits)
        .map(|(bits, limit)| ("citeulike-a", bits, limit));
    for (set, bits, limit) in widths.chain([("epub", 16, Target::None), ("epub", 64, Target::None)])
    {
        let figure = evaluate(set, &format!("--bits {bits}"));
        show(
            format!("{set}, m = {bits}: mean leak"),
            figure("/mean_leak"),
            "documents",
            limit,
        );
        show(
            "  cards that leak nothing",
            100.0 * figure("/zero_leak_share"),
            "%",
            Target::None,
        );
        for baseline in ["bloom", "paper", "equal_groups"] {
            show(
                format!("  {baseline}"),
                figure(&format!("/baselines/{baseline}/mean_leak")),
                "documents",
                Target::None,
            );
        }
    }
    for (flags, limit) in [
        ("--depth 1", Target::AtMost(355.0)),
        ("--depth 1 --objective expected", Target::None),
        ("--objective history", Target::None),
        ("--objective expected", Target::None),
    ] {
        let figure = evaluate("citeulike-a", &format!("--bits 1024 {flags}"));
        show(
            format!("citeulike-a, m = 1024, {flags}"),
            figure("/mean_leak"),
            "documents",
            limit,
        );
        show(
            "  wanted documents that leak",
            100.0 * figure("/wanted_leak_share"),
            "%",
            Target::None,
        );
    }
}

pub(crate) fn reference() {
    let library = data::read(data::shared("citeulike-a/probabilities.csv"));
    let probabilities: Vec<_> = library
        .documents
        .iter()
        .map(|document| document.probability.unwrap())
        .collect();
    let problem = Problem::of(
        probabilities.iter().map(|&probability| (1.0, probability)),
        Orders::default(),
    );
    let (mut fast, mut plain) = (0.0, 0.0);
    let settings = Settings {
        bits: 1024,
        ..Settings::default()
    };
    let [quick] = in_turns(
        9,
        [&mut || seconds(|| fast = plan(&problem, &settings, &Monitor::default()).unwrap().leak)],
    );
    let slow = seconds(|| plain = runs::reference(runs::Model::Expected, &probabilities, 1024));
    assert!((fast - plain).abs() < 1e-8 * plain);
    show(
        "citeulike-a, expected, m = 1024",
        quick * 1e3,
        "ms",
        Target::None,
    );
    show("  the paper's recurrence", slow, "s", Target::None);
    show("  ratio", slow / quick, "x", Target::AtLeast(500.0));
}

pub(crate) fn planning() {
    let library = TestLibrary::folder_only();
    for (documents, limit) in [(1_000_000, 2.0), (10_000_000, 30.0)] {
        library.write("zipf.csv", data::zipf(documents));
        for objective in ["expected", "single"] {
            let (took, memory, plan) = run(&library.command(&format!(
                "plan zipf.csv --bits 4096 --objective {objective} --out plan.csv"
            )));
            show(
                format!(
                    "Zipf, {documents} documents, {objective}, optimal: {}",
                    plan["optimal"]
                ),
                took,
                "s",
                Target::AtMost(limit),
            );
            show("  memory", memory / GIB, "GiB", Target::AtMost(2.0));
        }
    }
    // Ten copies that share no document, and ten times the customers on the same documents.
    let orders = data::orders(&data::read(Some(citeulike())));
    let copies = |name: &str, own_documents: bool| {
        let mut rows = String::from("customer,document\n");
        for (copy, (customer, order)) in
            (0..10).flat_map(|copy| orders.iter().map(move |order| (copy, order)))
        {
            order.iter().for_each(|id| {
                _ = writeln!(
                    rows,
                    "{copy}-{customer},{}-{id}",
                    if own_documents { copy } else { 0 }
                )
            });
        }
        library.write(name, rows);
    };
    copies("wider.csv", true);
    copies("denser.csv", false);
    let history = |file: &str| run(&library.command(&format!("plan {file} --bits 1024"))).0;
    let [once] = in_turns(3, [&mut || history(citeulike().to_str().unwrap())]);
    show(
        "citeulike-a, history, m = 1024",
        once,
        "s",
        Target::AtMost(5.0),
    );
    show(
        "  ten times the customers and documents",
        history("wider.csv") / once,
        "x",
        Target::AtMost(15.0),
    );
    show(
        "  ten times the customers",
        history("denser.csv") / once,
        "x",
        Target::AtMost(15.0),
    );
}

pub(crate) fn reading() {
    type Row = fn(usize) -> String;
    let kinds: [(&str, &str, Row); 5] = [
        ("a catalogue", "document,count,price\n", |at| {
            format!("d{at},{},{}.50", at % 1000, at % 90)
        }),
        (
            "a catalogue with paths and titles",
            "doi,path,title\n",
            |at| format!("10.5555/{at},/doi/10.5555/{at},On the number {at}"),
        ),
        ("orders", "customer,document\n", |at| {
            format!("c{},d{}", at / 40, at * 7919 % 1_000_003)
        }),
        ("orders as JSON Lines", "", |at| {
            format!(
                r#"{{"customer":"c{}","document":"d{}"}}"#,
                at / 40,
                at * 7919 % 1_000_003
            )
        }),
        ("an access log", "", |at| {
            format!(
                r#"192.0.2.1 - c{} [01/Mar/2026:10:00:00 +0000] "GET /d{} HTTP/1.1" 200 512"#,
                at / 40,
                at * 7919 % 1_000_003
            )
        }),
    ];
    let library = TestLibrary::folder_only();
    for (kind, header, row) in kinds {
        library.write(
            "rows",
            (0..10_000_000).fold(header.to_owned(), |text, at| text + &row(at) + "\n"),
        );
        let (took, memory, _) = run(&library.command("inspect rows"));
        let bare = seconds(|| {
            csv::ReaderBuilder::new()
                .flexible(true)
                .from_path(library.path("rows"))
                .unwrap()
                .into_records()
                .count()
        });
        show(
            format!("10M rows of {kind}"),
            took,
            "s",
            Target::AtMost(15.0),
        );
        show(
            "  beside the csv crate only splitting them",
            took / bare,
            "x",
            Target::None,
        );
        show("  memory", memory / GIB, "GiB", Target::None);
    }
}
