//! The offline commands: how much cards leak, and how fast files are planned and read.

use std::fmt::Write;

use bitcard_planner::{Item, Monitor, Orders, PlanSettings, Problem, plan, runs};
use bitcard_tests::{
    TestLibrary,
    data::{self, OrdersByCustomer},
};
use serde_json::Value;

use crate::{
    citeulike,
    figures::{Goal, show, show_against},
    measure::{measure_command, median_of, seconds},
};

const GIB: f64 = (1 << 30) as f64;

/// Measures the mean leak on real orders, at several widths and with several objectives.
pub(crate) fn leak() {
    let folder = TestLibrary::folder_only();

    show_leak_at_width(&folder, "citeulike-a", 256, Goal::AtMost(500.0));
    show_leak_at_width(&folder, "citeulike-a", 1024, Goal::AtMost(48.0));
    show_leak_at_width(&folder, "citeulike-a", 4096, Goal::AtMost(0.35));
    show_leak_at_width(&folder, "epub", 16, Goal::None);
    show_leak_at_width(&folder, "epub", 64, Goal::None);

    show_wanted_leak(&folder, "--depth 1", Goal::AtMost(355.0));
    show_wanted_leak(&folder, "--depth 1 --objective expected", Goal::None);
    show_wanted_leak(&folder, "--objective history", Goal::None);
    show_wanted_leak(&folder, "--objective expected", Goal::None);
}

/// Runs `bitcard evaluate` on a shared data set, and asserts that no paid document was missed.
fn evaluate(folder: &TestLibrary, data_set: &str, flags: &str) -> Value {
    let file = data::shared(&format!("{data_set}/orders.csv")).unwrap();
    let evaluation = folder.json(&format!("evaluate {} {flags}", file.display()));
    assert_eq!(evaluation["missed"], 0);
    evaluation
}

fn show_leak_at_width(folder: &TestLibrary, data_set: &str, bits: u32, goal: Goal) {
    let evaluation = evaluate(folder, data_set, &format!("--bits {bits}"));

    let leak = evaluation["mean_leak"].as_f64().unwrap();
    let what = format!("{data_set}, m = {bits}: mean leak");
    show_against(&what, leak, "documents", goal);
    let share = evaluation["zero_leak_share"].as_f64().unwrap();
    show("  cards that leak nothing", 100.0 * share, "%");

    for baseline in ["bloom", "paper", "equal_groups"] {
        let leak = evaluation["baselines"][baseline]["mean_leak"].as_f64();
        show(&format!("  {baseline}"), leak.unwrap(), "documents");
    }
}

/// Shows the leak on citeulike-a, and how much of what customers want they would get through it.
fn show_wanted_leak(folder: &TestLibrary, flags: &str, goal: Goal) {
    let evaluation = evaluate(folder, "citeulike-a", &format!("--bits 1024 {flags}"));

    let leak = evaluation["mean_leak"].as_f64().unwrap();
    let what = format!("citeulike-a, m = 1024, {flags}");
    show_against(&what, leak, "documents", goal);
    let share = evaluation["wanted_leak_share"].as_f64().unwrap();
    show("  wanted documents that leak", 100.0 * share, "%");
}

/// Measures the planner beside the paper's plain recurrence, which must find the same optimum.
pub(crate) fn reference() {
    let library = data::read(data::shared("citeulike-a/probabilities.csv"));
    let probabilities: Vec<_> = library
        .documents
        .iter()
        .map(|document| document.probability.unwrap())
        .collect();
    let at_equal_prices = probabilities
        .iter()
        .map(|&probability| Item::new(1.0, probability));
    let problem = Problem::of(at_equal_prices, Orders::default());
    let settings = PlanSettings {
        bits: 1024,
        ..PlanSettings::default()
    };

    let mut planner_leak = 0.0;
    let planner_seconds = median_of(9, || {
        seconds(|| planner_leak = plan(&problem, &settings, &Monitor::default()).unwrap().leak)
    });
    let mut paper_leak = 0.0;
    let paper_seconds =
        seconds(|| paper_leak = runs::reference(runs::Model::Expected, &probabilities, 1024));
    assert!((planner_leak - paper_leak).abs() < 1e-8 * paper_leak);

    show(
        "citeulike-a, expected, m = 1024",
        planner_seconds * 1e3,
        "ms",
    );
    show("  the paper's recurrence", paper_seconds, "s");
    let ratio = paper_seconds / planner_seconds;
    show_against("  ratio", ratio, "x", Goal::AtLeast(500.0));
}

/// Measures `bitcard plan` on large catalogues and on large histories.
pub(crate) fn planning() {
    let folder = TestLibrary::folder_only();
    show_zipf_plans(&folder, 1_000_000, Goal::AtMost(2.0));
    show_zipf_plans(&folder, 10_000_000, Goal::AtMost(30.0));
    show_history_plans(&folder);
}

fn show_zipf_plans(folder: &TestLibrary, documents: usize, goal_in_seconds: Goal) {
    folder.write("zipf.csv", data::zipf(documents));
    for objective in ["expected", "single"] {
        let line = format!("plan zipf.csv --bits 4096 --objective {objective} --out plan.csv");
        let cost = measure_command(&folder.command(&line));

        let optimal = &cost.printed["optimal"];
        let what = format!("Zipf, {documents} documents, {objective}, optimal: {optimal}");
        show_against(&what, cost.seconds, "s", goal_in_seconds);
        show_against("  memory", cost.peak_bytes / GIB, "GiB", Goal::AtMost(2.0));
    }
}

fn show_history_plans(folder: &TestLibrary) {
    let orders = citeulike::orders();
    folder.write("wider.csv", ten_copies(&orders, CopiedDocuments::Own));
    folder.write("denser.csv", ten_copies(&orders, CopiedDocuments::Shared));
    let time_plan =
        |file: &str| measure_command(&folder.command(&format!("plan {file} --bits 1024"))).seconds;

    let once = median_of(3, || time_plan(citeulike::path().to_str().unwrap()));
    show_against(
        "citeulike-a, history, m = 1024",
        once,
        "s",
        Goal::AtMost(5.0),
    );

    let growth = Goal::AtMost(15.0);
    let wider = time_plan("wider.csv") / once;
    show_against(
        "  ten times the customers and documents",
        wider,
        "x",
        growth,
    );
    let denser = time_plan("denser.csv") / once;
    show_against("  ten times the customers", denser, "x", growth);
}

/// Whether each copy of a set of orders has documents of its own, or all have the same.
#[derive(Clone, Copy)]
enum CopiedDocuments {
    Own,
    Shared,
}

/// A CSV file with ten copies of every order, each for a customer of its own.
fn ten_copies(orders: &OrdersByCustomer, documents: CopiedDocuments) -> String {
    let mut rows = String::from("customer,document\n");
    for copy in 0..10 {
        let document_copy = match documents {
            CopiedDocuments::Own => copy,
            CopiedDocuments::Shared => 0,
        };
        for (customer, order) in orders {
            for id in order {
                writeln!(rows, "{copy}-{customer},{document_copy}-{id}").unwrap();
            }
        }
    }
    rows
}

/// Measures `bitcard inspect` on ten million rows of each kind of file.
pub(crate) fn reading() {
    // Each customer has forty rows, which are scattered over a million documents.
    let customer = |row: usize| row / 40;
    let document = |row: usize| row * 7919 % 1_000_003;
    let folder = TestLibrary::folder_only();

    show_reading(&folder, "a catalogue", "document,count,price\n", |row| {
        format!("d{row},{},{}.50", row % 1000, row % 90)
    });
    show_reading(
        &folder,
        "a catalogue with paths and titles",
        "doi,path,title\n",
        |row| format!("10.5555/{row},/doi/10.5555/{row},On the number {row}"),
    );
    show_reading(&folder, "orders", "customer,document\n", |row| {
        format!("c{},d{}", customer(row), document(row))
    });
    show_reading(&folder, "orders as JSON Lines", "", |row| {
        format!(
            r#"{{"customer":"c{}","document":"d{}"}}"#,
            customer(row),
            document(row)
        )
    });
    show_reading(&folder, "an access log", "", |row| {
        format!(
            r#"192.0.2.1 - c{} [01/Mar/2026:10:00:00 +0000] "GET /d{} HTTP/1.1" 200 512"#,
            customer(row),
            document(row)
        )
    });
}

fn show_reading(folder: &TestLibrary, kind: &str, header: &str, row: impl Fn(usize) -> String) {
    let mut text = header.to_owned();
    for number in 0..10_000_000 {
        text += &row(number);
        text.push('\n');
    }
    folder.write("rows", text);

    let cost = measure_command(&folder.command("inspect rows"));
    let only_splitting = seconds(|| {
        let reader = csv::ReaderBuilder::new()
            .flexible(true)
            .from_path(folder.path("rows"));
        reader.unwrap().into_records().count()
    });

    let what = format!("10M rows of {kind}");
    show_against(&what, cost.seconds, "s", Goal::AtMost(15.0));
    let ratio = cost.seconds / only_splitting;
    show("  beside the csv crate only splitting them", ratio, "x");
    show("  memory", cost.peak_bytes / GIB, "GiB");
}
