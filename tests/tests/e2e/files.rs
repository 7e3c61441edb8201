//! The commands that read files: on real ones, and on ours as people would save them.

use std::{fs, io::Write};

use bitcard_tests::{TestLibrary, data, http::HttpClient, repo_root};
use serde_json::{Value, json};

fn rows(name: &str) -> Vec<Vec<String>> {
    let table = data::shared(name)
        .map(|path| fs::read_to_string(path).unwrap())
        .unwrap_or_default();
    table
        .lines()
        .skip(1)
        .map(|line| line.split('\t').map(Into::into).collect())
        .collect()
}

fn shared(name: &str) -> String {
    data::shared(name).unwrap().display().to_string()
}

fn with(files: &[(&str, &str)]) -> TestLibrary {
    let library = TestLibrary::folder_only();
    files
        .iter()
        .for_each(|(name, content)| library.write(name, content));
    library
}

fn pick(found: &Value, keys: &str) -> Value {
    keys.split(' ')
        .map(|key| {
            found
                .pointer(&format!("/{key}"))
                .cloned()
                .unwrap_or_default()
        })
        .collect()
}

#[test]
fn every_known_optimum_is_matched() {
    let library = TestLibrary::folder_only();
    for row in rows("optima.tsv") {
        let file = shared(&format!("{}/probabilities.csv", row[0]));
        let plan = library.json(&format!(
            "plan {file} --objective {} --bits {}",
            row[1], row[2]
        ));
        let scale = if row[1] == "single" {
            plan["probability_total"].as_f64().unwrap()
        } else {
            1.0
        };
        let ratio = plan["leak"].as_f64().unwrap() / scale / row[3].parse::<f64>().unwrap();
        assert!(
            (ratio - 1.0).abs() < 1e-8 && plan["optimal"] == true,
            "{row:?}: {plan}"
        );
    }
}

#[test]
fn real_library_files_are_counted_planned_and_served_as_they_are() {
    let books = data::shared("goodbooks/popularity.csv").map(|_| {
        ["../goodbooks/popularity.csv", "10000", "*", ""]
            .map(String::from)
            .into()
    });
    for row in rows("library-files/expected.tsv").into_iter().chain(books) {
        let file = shared(&format!("library-files/{}", row[0]));
        let found = TestLibrary::folder_only().json(&format!("inspect {file}"));
        for (key, expected) in ["documents", "usage_total", "price_total"]
            .into_iter()
            .zip(&row[1..])
            .filter(|pair| pair.1 != "*")
        {
            assert_eq!(found[key].as_f64(), expected.parse().ok(), "{file}: {key}");
        }
        let (library, first) = (
            TestLibrary::up(&format!("{file} --bits 64")),
            &found["sample"][0],
        );
        let card = bitcard_tests::run_ok(
            library
                .command("card issue --customer ann")
                .arg(first["id"].as_str().unwrap()),
        );
        let answer = HttpClient::new(library.members[0].port("check_url"))
            .check(&card, first["path"].as_str().unwrap());
        assert_eq!(answer.unwrap().reason(), "open", "{file}");
    }
}

#[test]
fn evaluate_beats_its_baselines_misses_nothing_and_finds_the_smallest_width() {
    let library = with(&[(
        "orders.csv",
        &data::csv(&data::orders(&bitcard_import::example::generate(
            500, 400, 2,
        ))),
    )]);
    let found = library.json("evaluate orders.csv --bits 32,128");
    for tried in found["widths"].as_array().unwrap() {
        let figure = |pointer: &str| tried.pointer(pointer).unwrap().as_f64().unwrap();
        assert!(
            ["bloom", "paper", "equal_groups"].iter().all(
                |other| figure("/mean_leak") < figure(&format!("/baselines/{other}/mean_leak"))
            )
        );
        assert_eq!(figure("/missed"), 0.0);
    }
    assert_eq!(found["held_out"], 80);
    let smallest = library.json("evaluate orders.csv --target-leak 5 --objective expected");
    let narrower = library.json(&format!(
        "evaluate orders.csv --bits {} --objective expected",
        smallest["bits"].as_u64().unwrap() * 3 / 4
    ));
    assert!(
        smallest["mean_leak"].as_f64() <= Some(5.0) && narrower["mean_leak"].as_f64() > Some(5.0)
    );
}

#[test]
fn a_file_as_people_save_it_gives_the_same_plan_as_a_clean_one() {
    let clean = "document,probability,price\n007,0.125,1200.5\ncafé,0.5,3\n9780000000002,0.25,40\n=x,0.01,7\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(clean.as_bytes()).unwrap();
    let saved: [Vec<u8>; 10] = [
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        clean.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{}", clean.replace(',', "\t")), u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        b"ID;Probability;Price\n007;0,125;1.200,50 \x80\ncaf\xe9;0,5;3,00 \x80\n9780000000002;0,25;40 \x80\n'=x;0,01;7 \x80".into(),
        "Our titles, 2026\n\n DOCUMENT , probability,List Price (USD)\n=\"007\",12.5%,\"$1,200.50\"\n,,\n café ,50 %,$3\n9780000000002,25%,USD 40\n=x,1%,7\n\n".into(),
        r#"{"id":"007","probability":0.125,"price":1200.5}
           {"price":3,"id":"café","probability":0.5}
           {"id":9780000000002,"probability":0.25,"price":40}
           {"id":"=x","probability":1e-2,"price":"7"}"#.into(),
        packed.finish().unwrap(),
        fs::read(repo_root().join("tests/fixtures/catalog.xlsx")).unwrap(),
        clean.into(),
    ];
    let library = with(&[("clean", clean)]);
    let expected = (
        library.run("plan clean --bits 2 --out plan.csv --json"),
        library.read("plan.csv"),
    );
    assert!(expected.1.starts_with("document,bit\n007,") && expected.1.contains("\n'=x,"));
    for (number, bytes) in saved.into_iter().enumerate() {
        library.write("saved", bytes);
        let piped = bitcard_tests::run_ok(
            library
                .command("plan - --bits 2 --out plan.csv --json")
                .stdin(fs::File::open(library.path("saved")).unwrap()),
        );
        assert_eq!(
            (piped, library.read("plan.csv")),
            expected,
            "variant {number}"
        );
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_file_line_column_and_cause() {
    let cases = [
        (
            "document,probability\na,0.5\nb,1.2\n",
            "bad, line 3, column probability: a probability runs from 0 to 1",
        ),
        (
            "document,Price\n\na,-4\n",
            "bad, line 3, column Price: a price runs from 0",
        ),
        (
            "document,price\na,cheap\n",
            "line 2, column price: \"cheap\" is not a number",
        ),
        (
            "document,path\na,/x\nb,/%78\n",
            "line 3, column path: documents \"a\" and \"b\" have the same path",
        ),
        (
            "document,price\na,1\na,2\n",
            "line 3, column price: document \"a\" already has a different price",
        ),
        (
            "issn,price\n0000-0019,5\n00000019,6\n",
            "line 3, column price: \"0000-0019\" has two prices",
        ),
        ("document;price\na;1,234\n", "say which with --decimal"),
        ("document,price\na,$1\nb,€1\n", "one currency"),
        (
            "issn,currency,price\n0000-0019,USD,1\n0000-0027,JPY,1\n",
            "line 3, column currency: prices are in both USD and JPY",
        ),
        (
            "{\"Code\":2020,\"Message\":\"APIKey Invalid\"}",
            "APIKey Invalid",
        ),
        ("isbn,count\n9.78E+12,1\n", "rounded the ISBN"),
        (
            "document,title\na,\"open\nb,x\n",
            "line 2: a quote is opened and never closed",
        ),
        ("customer,document\n,a\n", "line 2, column customer"),
        ("colour,size\nred,1\n", "--column document=HEADER"),
        ("", "empty"),
        (
            &format!("document\na\n{}\n", "x".repeat(2 << 20)),
            "limit of 1 MiB",
        ),
    ];
    for (content, cause) in cases {
        let library = with(&[("bad", content)]);
        library.assert_refuses("plan bad --bits 2 --out plan.csv", cause);
        assert!(!library.path("plan.csv").exists());
    }
    let library = with(&[("odd", "colour,size\nred,1\n")]);
    assert_eq!(
        library.json("inspect odd --column document=colour --column count=size")["usage_total"],
        1
    );
    library.assert_refuses(
        "plan odd --column document=colour --bits 2 --out ./odd",
        "is an input",
    );
    let mut bomb = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    bomb.write_all(format!("{{\"id\":\"a\"}}{}\n", " ".repeat(500_000)).as_bytes())
        .unwrap();
    library.write("bomb", bomb.finish().unwrap().repeat(400));
    library.assert_refuses("inspect bomb", "200 times its size");
}

const REPORT: &str = "Report_Name,Title Report\nRelease,5\n\n\
    Title,Platform,DOI,Proprietary_ID,Print_ISSN,Online_ISSN,Metric_Type,Reporting_Period_Total,Jan-2026\n\
    Tides,P,10.5555/tides,p:1,0000-0019,,Total_Item_Requests,5,5\n\
    Tides,P,,p:1,,0000-0027,Total_Item_Requests,\"1,000\",1000\n\
    Tides,P,10.5555/tides,p:1,0000-0019,,Unique_Item_Requests,2,2\n\
    Tides and Currents,P,,p:1,0000-0035,,Total_Item_Requests,7,7\n\
    Moss,P,10.5555/moss-a,,,,Total_Item_Requests,1,1\n\
    Moss,P,10.5555/moss-b,,,,Total_Item_Requests,2,2\n\
    Total,,,,,,Total_Item_Requests,1015,1015\n";

#[test]
fn counter_reports_count_one_metric_and_join_the_rows_of_one_title() {
    let library = with(&[
        ("r5", REPORT),
        (
            "r4",
            "Journal Report 1 (R4)\n\nJournal\tPlatform\tPrint ISSN\tReporting Period Total\tJan-2016\nTotal for all journals\tP\t\t9\t9\n\"Odd\" Tides\tP\t0000-0019\t9\t9\n",
        ),
        (
            "r5.json",
            r#"{"Report_Header":{"Release":"5"},"Report_Items":[{"Title":"Tides","Item_ID":[{"Type":"DOI","Value":"10.5555/tides"}],
            "Performance":[{"Instance":[{"Metric_Type":"No_License","Count":3}]},{"Instance":[{"Metric_Type":"No_License","Count":"4"}]}]}]}"#,
        ),
        (
            "r51.json",
            r#"{"Report_Header":{"Release":"5.1"},"Report_Items":[{"Title":"Tides","Items":[{"Item":"Neaps","Item_ID":{"DOI":"10.5555/neaps"},
            "Attribute_Performance":[{"Performance":{"Total_Item_Requests":{"2026-01":2,"2026-02":6},"Unique_Item_Requests":{"2026-01":1}}}]}]}]}"#,
        ),
    ]);
    let expected = [
        ("r5", json!(["counter-5", 4, 1015, "10.5555/tides"])),
        (
            "r5 --metric unique_item_requests",
            json!(["counter-5", 4, 2, "10.5555/tides"]),
        ),
        ("r4", json!(["counter-4", 1, 9, "0000-0019"])),
        ("r5.json", json!(["counter-5", 1, 7, "10.5555/tides"])),
        ("r51.json", json!(["counter-5.1", 1, 8, "10.5555/neaps"])),
    ];
    for (line, expected) in expected {
        assert_eq!(
            pick(
                &library.json(&format!("inspect {line}")),
                "format documents usage_total sample/0/id"
            ),
            expected,
            "{line}"
        );
    }
    library.assert_refuses(
        "inspect r5 --metric Searches",
        "Total_Item_Requests, Unique_Item_Requests",
    );
}

#[test]
fn title_lists_and_prices_join_usage_and_what_does_not_match_is_reported() {
    let library = with(&[
        ("usage", REPORT),
        (
            "kbart",
            "publication_title\tprint_identifier\tonline_identifier\ttitle_url\nTides\t0000-0019\t\thttps://example.org/t\nFerns\t0000-0043\t\t\n",
        ),
        (
            "prices",
            "Title,ISSN,2027 Price\nTides,00000027,$100\nTides,0000-0027,$100.00\nFerns,0000-0043,$5\nStars,0000-0051,$9\n",
        ),
    ]);
    let found =
        library.json("inspect prices usage kbart --path-template /doi/{doi} --customers 2000");
    assert_eq!(
        pick(&found, "documents price_total sample/0/path sample/0/price"),
        json!([5, 105, "/doi/10.5555/tides", 100.0])
    );
    assert_eq!(
        pick(&found, "files/0/unmatched files/2/unmatched"),
        json!([["0000-0051 Stars"], ["0000-0043 Ferns"]])
    );
    let total = library.json("plan usage kbart --bits 2 --customers 2000")["probability_total"]
        .as_f64()
        .unwrap();
    assert!((total - (1015.0 + 5.0 * 0.5) / 2001.0).abs() < 1e-12);
}

#[test]
fn an_access_log_gives_the_orders_of_successful_gets_and_keeps_no_address() {
    let entries = [
        (
            "192.0.2.1 - ann",
            "GET /a.pdf?x=1",
            "200 5 \"-\" \"Agent \\\"1\\\"\"",
        ),
        ("192.0.2.2 - ann", "GET /b%20c.pdf", "206 5"),
        ("2001:db8::7 - -", "GET /a.pdf", "200 5"),
        ("192.0.2.3 - -", "GET /missing", "404 0"),
        ("192.0.2.3 - -", "POST /a.pdf", "200 0"),
    ];
    let library = TestLibrary::empty("");
    library.write(
        "log",
        entries
            .map(|(who, request, rest)| {
                format!("{who} [01/Mar/2026:10:00:00 +0000] \"{request} HTTP/1.1\" {rest}\n")
            })
            .concat(),
    );
    assert_eq!(
        pick(
            &library.json("inspect log"),
            "format documents customers pairs"
        ),
        json!(["access-log", 2, 2, 3])
    );
    library.run("catalog import log");
    assert_eq!(library.json("catalog import log")["orders_changed"], 0);
    assert_eq!(
        library.json("customer show ann")["order"],
        json!(["/a.pdf", "/b c.pdf"])
    );
    assert!(!library.run("customer list --json").contains("db8"));
}

#[test]
fn a_title_is_one_document_under_any_of_its_identifiers_and_a_journal_is_not_its_article() {
    let library = with(&[
        ("usage", REPORT),
        (
            "orders",
            "customer,issn\nann,0000-0019\nbob,0000-0027\nbob,0000-0019\nbob,0000-0035\n",
        ),
        (
            "items",
            "Item,Platform,DOI,Online_ISSN,Metric_Type,Reporting_Period_Total\nNeaps,P,10.5555/neaps,0000-0027,Total_Item_Requests,3\n",
        ),
        (
            "prices",
            "ISSN;Rate 2027 (€)\n0000-0027;1.200,-\n0000-0035;free\n0000-0043;on request\n0000-0051;9*\n",
        ),
        (
            "kbart",
            "publication_title\tprint_identifier\ttitle_url\nTides\t0000-0019\thttps://example.org/j/tides/\n",
        ),
    ]);
    assert_eq!(
        pick(
            &library.json("inspect usage orders"),
            "documents pairs sample/1/count"
        ),
        json!([4, 3, 7.0])
    );
    assert_eq!(
        pick(
            &library.json("inspect items prices"),
            "documents price_total"
        ),
        json!([1, null])
    );
    assert_eq!(
        pick(
            &library.json("inspect prices"),
            "documents price_total files/0/skipped/0/lines"
        ),
        json!([3, 1209, [4]])
    );
    assert_eq!(
        library.json("inspect usage kbart --column path=title_url")["sample"][0]["path"],
        "/j/tides/"
    );
    library.assert_refuses(
        "inspect kbart --column topic=title_url",
        "cannot have that meaning",
    );
}
