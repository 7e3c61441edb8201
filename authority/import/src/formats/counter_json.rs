//! COUNTER 5 and 5.1 reports in JSON.
//!
//! A report can be large, so a serde visitor walks its outer levels as they stream by, and only one
//! item at a time is held as a [`Value`].

use std::{fmt, io::BufReader};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::{
    builder::LibraryBuilder,
    column::Column,
    error::InputError,
    identifiers::{IdKind, Identifiers},
    numbers::parse_count,
    options::Options,
    source::{ReadLimit, Source},
    text::normalize,
    titles::{Title, TitleIndex},
    usage::{self, UsageCounts},
};

/// The longest item, in bytes. In release 5.1, one item holds all the articles of a journal.
const MAX_ITEM: usize = 256 << 20;
const ITEM_TOO_LONG: &str = "a report item is longer than the limit of 256 MiB";

/// Whether a file that starts so is a report, or the exception that a SUSHI server sends in its
/// place.
pub(super) fn recognise(sample: &[u8]) -> bool {
    let has = |key: &str| memchr::memmem::find(sample, key.as_bytes()).is_some();
    let is_report = || has(r#""Report_Header""#) || has(r#""Report_Items""#);
    match sample.first() {
        Some(b'{') => is_report() || (has(r#""Code""#) && has(r#""Message""#)),
        Some(b'[') => is_report(),
        _ => false,
    }
}

pub(super) fn read(
    source: Source<'_>,
    options: &Options,
    builder: &mut LibraryBuilder,
) -> Result<(), InputError> {
    let report = builder.report();
    report.container = "json";
    report.format = "counter-5";

    let item_limit = ReadLimit::new(MAX_ITEM, ITEM_TOO_LONG);
    let input = BufReader::new(item_limit.wrap(source.into_reader()));
    let mut json = serde_json::Deserializer::from_reader(input);
    let mut visitor = ReportVisitor {
        builder,
        counts: UsageCounts::default(),
        item_limit,
        exception: None,
    };
    visitor.deserialize(&mut json).map_err(json_error)?;
    json.end().map_err(json_error)?;

    visitor.finish(options.metric.as_deref())
}

/// Moves the position from the parser's message to where errors keep theirs.
fn json_error(error: serde_json::Error) -> InputError {
    let message = error.to_string();
    let cause = match message.rsplit_once(" at line") {
        Some((cause, _position)) => cause,
        None => &message,
    };
    InputError::new(cause)
        .at_line(error.line() as u64)
        .in_column(error.column())
}

/// Reads a report into the builder while it is parsed.
struct ReportVisitor<'a> {
    builder: &'a mut LibraryBuilder,
    counts: UsageCounts,
    item_limit: ReadLimit,
    /// The server's message on why the report is empty or incomplete, in quotes.
    exception: Option<String>,
}

impl<'de> DeserializeSeed<'de> for &mut ReportVisitor<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut ReportVisitor<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a COUNTER report")
    }

    /// Accepts `null` in place of the items.
    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    /// Reads the report itself, or what a SUSHI client has wrapped it in.
    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match normalize(&key).as_str() {
                "reportitems" | "body" | "report" => map.next_value_seed(&mut *self)?,
                "reportheader" => self.read_header(&map.next_value()?),
                "message" => self.exception = Some(map.next_value::<Value>()?.to_string()),
                _ => {
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }
        Ok(())
    }

    /// Reads the list of items.
    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(element) = list.next_element::<Value>()? {
            self.item_limit.reset();
            self.add_element(&element)
                .map_err(|error| de::Error::custom(error.cause()))?;
        }
        Ok(())
    }
}

impl ReportVisitor<'_> {
    fn read_header(&mut self, header: &Value) {
        if text_of(&header["Release"]) == "5.1" {
            self.builder.report().format = "counter-5.1";
        }
        let first_exception = elements(&header["Exceptions"]).next();
        self.exception = first_exception.map(|exception| exception["Message"].to_string());
    }

    /// Adds the items in one element of a list, which is mostly just one item.
    fn add_element(&mut self, element: &Value) -> Result<(), InputError> {
        // Some clients put the whole report in a list.
        let entries = element.get("Report_Items").unwrap_or(element);
        for entry in elements(entries) {
            // Release 5.1 groups articles under their journal.
            let items = entry.get("Items").unwrap_or(entry);
            for item in elements(items) {
                self.add_item(item)?;
            }
        }
        Ok(())
    }

    fn add_item(&mut self, item: &Value) -> Result<(), InputError> {
        self.builder.report().count_row()?;
        // An item's line is not known, so the report of skipped rows gives its number instead.
        let item_number = self.builder.report().rows;

        let mut ids = read_identifiers(&item["Item_ID"])?;
        if item.get("Item").is_some() {
            ids.mark_as_article();
        }
        let name = ["Item", "Title", "Database"]
            .iter()
            .find_map(|key| item.get(key));
        let title = Title {
            name: name.map(text_of).unwrap_or_default(),
            ids,
            amount: None,
            path: None,
            origin: self.builder.reports.origin(0),
        };

        if let Some(title) = usage::add_title(title, item_number, self.builder) {
            self.add_release_5_counts(item, title, item_number)?;
            self.add_release_5_1_counts(item, title, item_number)?;
        }
        Ok(())
    }

    /// Release 5 lists periods, each with a count for each metric.
    fn add_release_5_counts(
        &mut self,
        item: &Value,
        title: TitleIndex,
        item_number: u64,
    ) -> Result<(), InputError> {
        for period in elements(&item["Performance"]) {
            for instance in elements(&period["Instance"]) {
                let metric = text_of(&instance["Metric_Type"]);
                let count = parse_count(&text_of(&instance["Count"]))?;
                self.counts.add(title, &metric, count, item_number)?;
            }
        }
        Ok(())
    }

    /// Release 5.1 lists sets of attributes, each with a map from metrics to months to counts.
    fn add_release_5_1_counts(
        &mut self,
        item: &Value,
        title: TitleIndex,
        item_number: u64,
    ) -> Result<(), InputError> {
        for attributes in elements(&item["Attribute_Performance"]) {
            for (metric, months) in members(&attributes["Performance"]) {
                let mut total = 0.0;
                for (_month, count) in members(months) {
                    total += parse_count(&text_of(count))?;
                }
                self.counts.add(title, metric, total, item_number)?;
            }
        }
        Ok(())
    }

    /// Passes on the report's exception, and keeps the counts of one metric.
    fn finish(mut self, wanted_metric: Option<&str>) -> Result<(), InputError> {
        if let Some(message) = &self.exception {
            let report = self.builder.report();
            if report.rows == 0 {
                let cause = format!("the report holds no usage, and says {message}");
                return Err(InputError::new(cause));
            }
            report.note(&format!("the report says {message}"));
        }
        self.counts.apply_metric(wanted_metric, self.builder)
    }
}

/// Reads an item's `Item_ID`. Release 5 lists types and values, and 5.1 maps one to the other. The
/// URI serves as a platform's id for an item that has no other.
fn read_identifiers(item_id: &Value) -> Result<Identifiers, InputError> {
    let listed = elements(item_id).filter_map(|id| Some((id["Type"].as_str()?, &id["Value"])));
    let mapped = members(item_id);

    let mut ids = Identifiers::default();
    let mut uri = String::new();
    for (type_name, value) in listed.chain(mapped) {
        if let Some(kind) = identifier_kind(type_name) {
            ids.insert_cell(kind, &text_of(value))?;
        } else if normalize(type_name) == "uri" {
            uri = text_of(value);
        }
    }

    if ids.is_empty() {
        ids.insert_cell(IdKind::Proprietary, &uri)?;
    }
    Ok(ids)
}

/// Finds the kind for a type of identifier. Most types are named as their columns are.
fn identifier_kind(type_name: &str) -> Option<IdKind> {
    match normalize(type_name).as_str() {
        "proprietary" => Some(IdKind::Proprietary),
        "printissn" => Some(IdKind::PrintIssn),
        _ => match Column::from_name(type_name)? {
            Column::Id(kind) => Some(kind),
            _ => None,
        },
    }
}

/// Yields the elements of a list that are not `null`. Any other value counts as a list of one,
/// because vendors send one object where a list belongs.
fn elements(value: &Value) -> impl Iterator<Item = &Value> {
    let list = match value {
        Value::Array(list) => list.as_slice(),
        single => std::slice::from_ref(single),
    };
    list.iter().filter(|element| !element.is_null())
}

/// Yields the keys and values of an object, and nothing for any other value.
fn members(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let members = value.as_object().into_iter().flatten();
    members.map(|(key, value)| (key.as_str(), value))
}

/// Returns a value as text. Of a list it takes the first element.
fn text_of(value: &Value) -> String {
    match elements(value).next() {
        Some(Value::String(text)) => text.trim().into(),
        Some(other) => other.to_string(),
        None => String::new(),
    }
}
