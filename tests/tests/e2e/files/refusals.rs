//! Files that are wrong, ambiguous or too large, and what the command line says of each.

use flate2::Compression;

use super::fixture::{folder_with, gzip};

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_file_line_column_and_cause() {
    assert_bad_values_are_refused();
    assert_bad_layouts_are_refused();

    let folder = folder_with(&[("odd", "colour,size\nred,1\n")]);
    let mapped = folder.json("inspect odd --column document=colour --column count=size");
    assert_eq!(mapped["usage_total"], 1);
    folder.assert_refuses(
        "plan odd --column document=colour --bits 2 --out ./odd",
        "is an input",
    );

    let padded_row = format!("{{\"id\":\"a\"}}{}\n", " ".repeat(500_000));
    folder.write("bomb", gzip(&padded_row, Compression::best()).repeat(400));
    folder.assert_refuses("inspect bomb", "200 times its size");
}

/// Asserts that planning from a file named `bad` fails with this cause, and writes no plan.
#[track_caller]
fn assert_refused(content: &str, cause: &str) {
    let folder = folder_with(&[("bad", content)]);
    folder.assert_refuses("plan bad --bits 2 --out plan.csv", cause);
    assert!(!folder.path("plan.csv").exists());
}

fn assert_bad_values_are_refused() {
    assert_refused(
        "document,probability\na,0.5\nb,1.2\n",
        "bad, line 3, column probability: a probability runs from 0 to 1",
    );
    assert_refused(
        "document,Price\n\na,-4\n",
        "bad, line 3, column Price: a price runs from 0",
    );
    assert_refused(
        "document,price\na,cheap\n",
        "line 2, column price: \"cheap\" is not a number",
    );
    assert_refused(
        "document,path\na,/x\nb,/%78\n",
        "line 3, column path: documents \"a\" and \"b\" have the same path",
    );
    assert_refused(
        "document,price\na,1\na,2\n",
        "line 3, column price: document \"a\" already has a different price",
    );
    assert_refused(
        "issn,price\n0000-0019,5\n00000019,6\n",
        "line 3, column price: \"0000-0019\" has two prices",
    );
    assert_refused("document;price\na;1,234\n", "say which with --decimal");
    assert_refused("document,price\na,$1\nb,€1\n", "one currency");
    assert_refused(
        "issn,currency,price\n0000-0019,USD,1\n0000-0027,JPY,1\n",
        "line 3, column currency: prices are in both USD and JPY",
    );
    assert_refused(
        "{\"Code\":2020,\"Message\":\"APIKey Invalid\"}",
        "APIKey Invalid",
    );
    assert_refused("isbn,count\n9.78E+12,1\n", "rounded the ISBN");
}

fn assert_bad_layouts_are_refused() {
    assert_refused(
        "document,title\na,\"open\nb,x\n",
        "line 2: a quote is opened and never closed",
    );
    assert_refused("customer,document\n,a\n", "line 2, column customer");
    assert_refused("colour,size\nred,1\n", "--column document=HEADER");
    assert_refused("", "empty");

    let overlong_row = format!("document\na\n{}\n", "x".repeat(2 << 20));
    assert_refused(&overlong_row, "limit of 1 MiB");
}
