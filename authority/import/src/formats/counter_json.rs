//! COUNTER 5 and 5.1 reports in JSON, an item at a time.

use std::{cell::Cell, fmt, io::BufReader};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::{
    Options,
    builder::Builder,
    columns::{Column, plain},
    error::Fault,
    identifiers::{Identifier, Identifiers, Kind},
    source::{Limited, Source},
    titles::Title,
    usage::{self, Usage},
};

/// In release 5.1, one entry holds all the articles of a journal.
const MAX_ITEM: usize = 256 << 20;

struct Report<'a> {
    builder: &'a mut Builder,
    usage: Usage,
    in_item: &'a Cell<usize>,
    exception: Option<String>,
}

pub(super) fn read(
    source: Source<'_>,
    options: &Options,
    builder: &mut Builder,
) -> Result<(), Fault> {
    (builder.report().container, builder.report().format) = ("json", "counter-5");
    let in_item = Cell::new(0);
    let too_long = "a report item is longer than the limit of 256 MiB";
    let input = BufReader::new(Limited {
        inner: source.into_reader(),
        taken: &in_item,
        limit: MAX_ITEM,
        too_long,
    });
    let mut report = Report {
        builder,
        usage: Usage::default(),
        in_item: &in_item,
        exception: None,
    };
    let mut json = serde_json::Deserializer::from_reader(input);
    (&mut report)
        .deserialize(&mut json)
        .and_then(|()| json.end())
        .map_err(|error| {
            let cause = error.to_string();
            Fault::new(
                cause
                    .rsplit_once(" at line")
                    .map_or(cause.as_str(), |parts| parts.0),
            )
            .at_line(error.line() as u64)
            .in_column(error.column())
        })?;
    report.exception.iter().for_each(|message| {
        report
            .builder
            .report()
            .note(&format!("the report says {message}"))
    });
    match report
        .exception
        .filter(|_| report.builder.report().rows == 0)
    {
        Some(message) => Err(Fault::new(format!(
            "the report holds no usage, and says {message}"
        ))),
        None => report
            .usage
            .finish(options.metric.as_deref(), report.builder),
    }
}

impl<'de> DeserializeSeed<'de> for &mut Report<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

/// A map is the report, or what a SUSHI client has wrapped it in. A list is its items.
impl<'de> Visitor<'de> for &mut Report<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a COUNTER report")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match plain(&key).as_str() {
                "reportitems" | "body" | "report" => map.next_value_seed(&mut *self)?,
                "reportheader" => {
                    let header: Value = map.next_value()?;
                    if words(&header["Release"]) == "5.1" {
                        self.builder.report().format = "counter-5.1";
                    }
                    self.exception = each(&header["Exceptions"])
                        .next()
                        .map(|first| first["Message"].to_string());
                }
                "message" => self.exception = Some(map.next_value::<Value>()?.to_string()),
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element::<Value>()? {
            self.in_item.set(0);
            // Some clients put the whole report in a list.
            let entries = each(item.get("Report_Items").unwrap_or(&item));
            let mut own = entries.flat_map(|entry| each(entry.get("Items").unwrap_or(entry)));
            own.try_for_each(|item| self.add(item))
                .map_err(|fault| de::Error::custom(fault.cause))?;
        }
        Ok(())
    }
}

impl Report<'_> {
    fn add(&mut self, item: &Value) -> Result<(), Fault> {
        self.builder.count_row()?;
        let number = self.builder.report().rows;
        let name = ["Item", "Title", "Database"]
            .iter()
            .find_map(|key| item.get(key))
            .map(words)
            .unwrap_or_default();
        let mut ids = identifiers(&item["Item_ID"])?;
        if item.get("Item").is_some() {
            ids.disown_issns();
        }
        let title = Title {
            name,
            ids,
            amount: None,
            path: None,
            origin: self.builder.origin(0),
        };
        let Some(title) = Usage::title(self.builder, title, number) else {
            return Ok(());
        };
        for instance in each(&item["Performance"]).flat_map(|period| each(&period["Instance"])) {
            self.usage.add(
                title,
                &words(&instance["Metric_Type"]),
                usage::count(&words(&instance["Count"]))?,
                number,
            )?;
        }
        for (metric, months) in
            each(&item["Attribute_Performance"]).flat_map(|one| entries(&one["Performance"]))
        {
            let count = entries(months)
                .map(|(_, count)| usage::count(&words(count)))
                .sum::<Result<_, _>>()?;
            self.usage.add(title, metric, count, number)?;
        }
        Ok(())
    }
}

/// Release 5 lists types and values, and 5.1 maps one to the other.
fn identifiers(given: &Value) -> Result<Identifiers, Fault> {
    let listed = each(given).filter_map(|one| Some((one["Type"].as_str()?, &one["Value"])));
    let (mut ids, mut uri) = (Identifiers::default(), String::new());
    for (kind, value) in listed.chain(entries(given)) {
        match (plain(kind).as_str(), Column::named(kind)) {
            ("proprietary", _) => ids.extend(Identifier::new(Kind::Proprietary, &words(value))?),
            ("printissn", _) => ids.extend(Identifier::new(Kind::PrintIssn, &words(value))?),
            ("uri", _) => uri = words(value),
            (_, Some(Column::Id(kind))) => ids.extend(Identifier::new(kind, &words(value))?),
            _ => {}
        }
    }
    if ids.0.is_empty() {
        ids.extend(Identifier::new(Kind::Proprietary, &uri)?);
    }
    Ok(ids)
}

/// Vendors send one object where a list belongs.
fn each(value: &Value) -> impl Iterator<Item = &Value> {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
        .iter()
        .filter(|one| !one.is_null())
}

fn entries(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| (key.as_str(), value))
}

fn words(value: &Value) -> String {
    each(value).next().map_or(String::new(), |one| {
        one.as_str()
            .map_or_else(|| one.to_string(), |text| text.trim().into())
    })
}
