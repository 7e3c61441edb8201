//! One catalogue in the many encodings, dialects and containers that people save it in.

use std::fs::{self, File};

use bitcard_tests::{repo_root, run_ok};
use flate2::Compression;

use super::fixture::{folder_with, gzip};

const CLEAN: &str = "document,probability,price\n\
    007,0.125,1200.5\n\
    café,0.5,3\n\
    9780000000002,0.25,40\n\
    =x,0.01,7\n";

/// As a European spreadsheet saves it: Windows-1252, semicolons, decimal commas and euro signs.
const EUROPEAN: &[u8] = b"ID;Probability;Price\n\
    007;0,125;1.200,50 \x80\n\
    caf\xe9;0,5;3,00 \x80\n\
    9780000000002;0,25;40 \x80\n\
    '=x;0,01;7 \x80";

/// As someone lays it out to be read: with a title, blank rows, padding and formatted numbers.
const LAID_OUT: &str = concat!(
    "Our titles, 2026\n",
    "\n",
    " DOCUMENT , probability,List Price (USD)\n",
    "=\"007\",12.5%,\"$1,200.50\"\n",
    ",,\n",
    " café ,50 %,$3\n",
    "9780000000002,25%,USD 40\n",
    "=x,1%,7\n",
    "\n",
);

const JSON_LINES: &str = r#"{"id":"007","probability":0.125,"price":1200.5}
           {"price":3,"id":"café","probability":0.5}
           {"id":9780000000002,"probability":0.25,"price":40}
           {"id":"=x","probability":1e-2,"price":"7"}"#;

const BYTE_ORDER_MARK: char = '\u{feff}';

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Files that all say what [`CLEAN`] says.
fn saved_variants() -> [Vec<u8>; 10] {
    let windows = format!("{BYTE_ORDER_MARK}{}", CLEAN.replace('\n', "\r\n"));
    let old_mac = CLEAN.replace('\n', "\r");
    let with_tabs = format!("{BYTE_ORDER_MARK}{}", CLEAN.replace(',', "\t"));
    [
        windows.into(),
        old_mac.into(),
        utf16(&with_tabs, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        EUROPEAN.into(),
        LAID_OUT.into(),
        JSON_LINES.into(),
        gzip(CLEAN, Compression::fast()),
        fs::read(repo_root().join("tests/fixtures/catalog.xlsx")).unwrap(),
        CLEAN.into(),
    ]
}

#[test]
fn a_file_as_people_save_it_gives_the_same_plan_as_a_clean_one() {
    let folder = folder_with(&[("clean", CLEAN)]);
    let clean_summary = folder.run("plan clean --bits 2 --out plan.csv --json");
    let clean_plan = folder.read("plan.csv");
    assert!(clean_plan.starts_with("document,bit\n007,"));
    assert!(clean_plan.contains("\n'=x,"));

    for (number, bytes) in saved_variants().into_iter().enumerate() {
        folder.write("saved", bytes);
        let mut command = folder.command("plan - --bits 2 --out plan.csv --json");
        command.stdin(File::open(folder.path("saved")).unwrap());

        let summary = run_ok(&mut command);

        assert_eq!(summary, clean_summary, "variant {number}");
        assert_eq!(folder.read("plan.csv"), clean_plan, "variant {number}");
    }
}
