//! Usage reports and access logs, and joining them with title lists, prices and orders.

use bitcard_tests::TestLibrary;
use serde_json::json;

use super::fixture::folder_with;

/// A title report of COUNTER release 5. Some rows are one title, and others only share a name.
const COUNTER_5: &str = "Report_Name,Title Report\nRelease,5\n\n\
    Title,Platform,DOI,Proprietary_ID,Print_ISSN,Online_ISSN,Metric_Type,\
        Reporting_Period_Total,Jan-2026\n\
    Tides,P,10.5555/tides,p:1,0000-0019,,Total_Item_Requests,5,5\n\
    Tides,P,,p:1,,0000-0027,Total_Item_Requests,\"1,000\",1000\n\
    Tides,P,10.5555/tides,p:1,0000-0019,,Unique_Item_Requests,2,2\n\
    Tides and Currents,P,,p:1,0000-0035,,Total_Item_Requests,7,7\n\
    Moss,P,10.5555/moss-a,,,,Total_Item_Requests,1,1\n\
    Moss,P,10.5555/moss-b,,,,Total_Item_Requests,2,2\n\
    Total,,,,,,Total_Item_Requests,1015,1015\n";

const COUNTER_4: &str = "Journal Report 1 (R4)\n\n\
    Journal\tPlatform\tPrint ISSN\tReporting Period Total\tJan-2016\n\
    Total for all journals\tP\t\t9\t9\n\
    \"Odd\" Tides\tP\t0000-0019\t9\t9\n";

const COUNTER_5_JSON: &str = concat!(
    r#"{"Report_Header":{"Release":"5"},"#,
    r#""Report_Items":[{"Title":"Tides","Item_ID":[{"Type":"DOI","Value":"10.5555/tides"}],"#,
    "\n            ",
    r#""Performance":[{"Instance":[{"Metric_Type":"No_License","Count":3}]},"#,
    r#"{"Instance":[{"Metric_Type":"No_License","Count":"4"}]}]}]}"#,
);

const COUNTER_5_1_JSON: &str = concat!(
    r#"{"Report_Header":{"Release":"5.1"},"Report_Items":[{"Title":"Tides","#,
    r#""Items":[{"Item":"Neaps","Item_ID":{"DOI":"10.5555/neaps"},"#,
    "\n            ",
    r#""Attribute_Performance":[{"Performance":{"#,
    r#""Total_Item_Requests":{"2026-01":2,"2026-02":6},"#,
    r#""Unique_Item_Requests":{"2026-01":1}}}]}]}]}"#,
);

#[test]
fn counter_reports_count_one_metric_and_join_the_rows_of_one_title() {
    let folder = folder_with(&[
        ("r5", COUNTER_5),
        ("r4", COUNTER_4),
        ("r5.json", COUNTER_5_JSON),
        ("r51.json", COUNTER_5_1_JSON),
    ]);
    let cases = [
        ("r5", json!(["counter-5", 4, 1015, "10.5555/tides"])),
        (
            "r5 --metric unique_item_requests",
            json!(["counter-5", 4, 2, "10.5555/tides"]),
        ),
        ("r4", json!(["counter-4", 1, 9, "0000-0019"])),
        ("r5.json", json!(["counter-5", 1, 7, "10.5555/tides"])),
        ("r51.json", json!(["counter-5.1", 1, 8, "10.5555/neaps"])),
    ];

    for (arguments, expected) in cases {
        let found = folder.json(&format!("inspect {arguments}"));
        let summary = json!([
            found["format"],
            found["documents"],
            found["usage_total"],
            found["sample"][0]["id"]
        ]);
        assert_eq!(summary, expected, "{arguments}");
    }
    folder.assert_refuses(
        "inspect r5 --metric Searches",
        "Total_Item_Requests, Unique_Item_Requests",
    );
}

#[test]
fn title_lists_and_prices_join_usage_and_what_does_not_match_is_reported() {
    let kbart = "publication_title\tprint_identifier\tonline_identifier\ttitle_url\n\
        Tides\t0000-0019\t\thttps://example.org/t\n\
        Ferns\t0000-0043\t\t\n";
    let prices = "Title,ISSN,2027 Price\n\
        Tides,00000027,$100\n\
        Tides,0000-0027,$100.00\n\
        Ferns,0000-0043,$5\n\
        Stars,0000-0051,$9\n";
    let folder = folder_with(&[("usage", COUNTER_5), ("kbart", kbart), ("prices", prices)]);

    let found =
        folder.json("inspect prices usage kbart --path-template /doi/{doi} --customers 2000");
    assert_eq!(found["documents"], json!(5));
    assert_eq!(found["price_total"], json!(105));
    assert_eq!(found["sample"][0]["path"], "/doi/10.5555/tides");
    assert_eq!(found["sample"][0]["price"], json!(100.0));
    assert_eq!(found["files"][0]["unmatched"], json!(["0000-0051 Stars"]));
    assert_eq!(found["files"][2]["unmatched"], json!(["0000-0043 Ferns"]));

    let plan = folder.json("plan usage kbart --bits 2 --customers 2000");
    let total = plan["probability_total"].as_f64().unwrap();
    assert!((total - (1015.0 + 5.0 * 0.5) / 2001.0).abs() < 1e-12);
}

/// A line of an access log: who asked, for what, and the fields from the status on.
fn log_line(who: &str, request: &str, rest: &str) -> String {
    format!("{who} [01/Mar/2026:10:00:00 +0000] \"{request} HTTP/1.1\" {rest}\n")
}

#[test]
fn an_access_log_gives_the_orders_of_successful_gets_and_keeps_no_address() {
    let lines = [
        log_line(
            "192.0.2.1 - ann",
            "GET /a.pdf?x=1",
            "200 5 \"-\" \"Agent \\\"1\\\"\"",
        ),
        log_line("192.0.2.2 - ann", "GET /b%20c.pdf", "206 5"),
        log_line("2001:db8::7 - -", "GET /a.pdf", "200 5"),
        log_line("192.0.2.3 - -", "GET /missing", "404 0"),
        log_line("192.0.2.3 - -", "POST /a.pdf", "200 0"),
    ];
    let library = TestLibrary::empty("");
    library.write("log", lines.concat());

    let found = library.json("inspect log");
    assert_eq!(found["format"], "access-log");
    assert_eq!(found["documents"], json!(2));
    assert_eq!(found["customers"], json!(2));
    assert_eq!(found["pairs"], json!(3));

    library.run("catalog import log");
    assert_eq!(library.json("catalog import log")["orders_changed"], 0);
    let ann = library.json("customer show ann");
    assert_eq!(ann["order"], json!(["/a.pdf", "/b c.pdf"]));
    assert!(!library.run("customer list --json").contains("db8"));
}

#[test]
fn a_title_is_one_document_under_any_of_its_identifiers_and_a_journal_is_not_its_article() {
    let orders = "customer,issn\nann,0000-0019\nbob,0000-0027\nbob,0000-0019\nbob,0000-0035\n";
    let items = "Item,Platform,DOI,Online_ISSN,Metric_Type,Reporting_Period_Total\n\
        Neaps,P,10.5555/neaps,0000-0027,Total_Item_Requests,3\n";
    let prices = "ISSN;Rate 2027 (€)\n\
        0000-0027;1.200,-\n\
        0000-0035;free\n\
        0000-0043;on request\n\
        0000-0051;9*\n";
    let kbart = "publication_title\tprint_identifier\ttitle_url\n\
        Tides\t0000-0019\thttps://example.org/j/tides/\n";
    let folder = folder_with(&[
        ("usage", COUNTER_5),
        ("orders", orders),
        ("items", items),
        ("prices", prices),
        ("kbart", kbart),
    ]);

    let found = folder.json("inspect usage orders");
    assert_eq!(found["documents"], json!(4));
    assert_eq!(found["pairs"], json!(3));
    assert_eq!(found["sample"][1]["count"], json!(7.0));

    // The article has its journal's ISSN, and must not get its journal's price.
    let found = folder.json("inspect items prices");
    assert_eq!(found["documents"], json!(1));
    assert_eq!(found["price_total"], json!(null));

    let found = folder.json("inspect prices");
    assert_eq!(found["documents"], json!(3));
    assert_eq!(found["price_total"], json!(1209));
    assert_eq!(found["files"][0]["skipped"][0]["lines"], json!([4]));

    let found = folder.json("inspect usage kbart --column path=title_url");
    assert_eq!(found["sample"][0]["path"], "/j/tides/");
    folder.assert_refuses(
        "inspect kbart --column topic=title_url",
        "cannot have that meaning",
    );
}
