//! Adding, changing and removing documents.

use std::{collections::BTreeMap, sync::Arc};

use bitcard_common::words::counted;
use bitcard_common::{
    DocumentNumber, Revision,
    policy::{Access, Edit, Fact, Fingerprint, PathEntry},
};
use bitcard_planner::Document;
use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::{
    Txn, check_name, customers, epochs, packages, quoted, some_of,
    tables::{DOCUMENTS, PATHS},
};
use crate::error::{Error, Result};

/// A document with what the authority knows of it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) document: Document,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) removed: bool,
    /// The last change to its place, its access or its presence.
    pub(crate) revision: Revision,
}

/// Names with the documents and packages that go with each.
pub(crate) type Lists = Vec<(String, Vec<CompactString>)>;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Import {
    pub(crate) documents: Vec<Document>,
    pub(crate) packages: Lists,
    pub(crate) orders: Lists,
    pub(crate) counted: Option<f64>,
    pub(crate) existing_only: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) added: u64,
    pub(crate) changed: u64,
    pub(crate) unchanged: u64,
    pub(crate) packages_changed: u64,
    pub(crate) orders_changed: u64,
    pub(crate) orders_kept: u64,
    pub(crate) documents: u64,
}

impl Import {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<Report> {
        let (mut report, mut moves) = (Report::default(), Moves::default());
        let first_new = txn.state.documents.len() as u32;
        let named = (self.documents.len() <= 5)
            .then(|| some_of(self.documents.iter().map(|one| one.id.as_str())));
        for document in self.documents {
            if self.existing_only && txn.state.find(&document.id)?.1.removed {
                return Err(Error::NotFound(format!(
                    "document {} was removed",
                    quoted(&document.id)
                )));
            }
            *upsert(txn, document, &mut moves, &mut report)? += 1;
        }
        let packages: BTreeMap<_, _> = self.packages.into_iter().collect();
        for id in self.orders.iter().flat_map(|order| &order.1) {
            let state = &txn.state;
            if !state.numbers.contains_key(id)
                && !state.packages.contains_key(&**id)
                && !packages.contains_key(&**id)
            {
                check_name("document id", id)?;
                *upsert(
                    txn,
                    Document {
                        id: id.clone(),
                        ..Document::default()
                    },
                    &mut moves,
                    &mut report,
                )? += 1;
            }
        }
        moves.apply(txn)?;
        if self.counted.is_some() && self.counted != txn.state.meta.counted {
            (txn.state.meta.counted, txn.state.meta.catalog_version) =
                (self.counted, txn.version());
        }
        epochs::place_from(txn, first_new)?;
        report.packages_changed = packages::extend(txn, packages)?;
        for (customer, order) in &self.orders {
            match customers::import(txn, customer, order)? {
                Some(changed) => report.orders_changed += u64::from(changed),
                None => report.orders_kept += 1,
            }
        }
        report.documents = txn.state.meta.documents;
        let Report {
            added,
            changed,
            packages_changed: packages,
            orders_changed: orders,
            ..
        } = report;
        if added + changed + packages + orders > 0 {
            let named = named
                .filter(|names| !names.is_empty())
                .map_or(String::new(), |names| format!(": {names}"));
            let counts = format!(
                "{} added, {changed} changed, {}, {}",
                counted(added, "document"),
                counted(packages, "package"),
                counted(orders, "order")
            );
            txn.note("catalog import", counts + &named);
        }
        Ok(report)
    }
}

/// Returns the count that the document belongs to.
fn upsert<'r>(
    txn: &mut Txn<'_>,
    given: Document,
    moves: &mut Moves,
    report: &'r mut Report,
) -> Result<&'r mut u64> {
    let held = txn
        .state
        .find(&given.id)
        .ok()
        .map(|(number, entry)| (number, entry.clone()));
    let Some((number, old)) = held else {
        let number = txn.state.documents.len() as u32;
        if txn.state.packages.contains_key(&*given.id) {
            return Err(Error::Exists(format!(
                "a package is named {} already",
                quoted(&given.id)
            )));
        }
        if number >= PathEntry::MAX_DOCUMENTS {
            return Err(Error::Limit(format!(
                "a catalogue has at most {} documents",
                PathEntry::MAX_DOCUMENTS
            )));
        }
        txn.state.numbers.insert(given.id.clone(), number);
        txn.state.meta.documents += 1;
        moves.arrive(txn, number, &given)?;
        let entry = Entry {
            document: given,
            removed: false,
            revision: txn.revise(),
        };
        return save(txn, number, entry).map(|()| &mut report.added);
    };
    let mut entry = Entry {
        removed: false,
        ..old.clone()
    };
    entry.document.update(given);
    let (before, after) = (&old.document, &entry.document);
    if !old.removed && before == after {
        return Ok(&mut report.unchanged);
    }
    if old.removed
        || (before.path(), before.host(), before.is_public())
            != (after.path(), after.host(), after.is_public())
    {
        if !old.removed {
            moves.leave(txn, number, before)?;
        }
        moves.arrive(txn, number, after)?;
        entry.revision = txn.revise();
    }
    txn.state.meta.documents += u64::from(old.removed);
    save(txn, number, entry).map(|()| {
        if old.removed {
            &mut report.added
        } else {
            &mut report.changed
        }
    })
}

pub(super) fn remove(txn: &mut Txn<'_>, ids: &[String]) -> Result<u64> {
    let (mut moves, mut removed) = (Moves::default(), 0);
    for id in ids {
        let (number, entry) = txn
            .state
            .find(id)
            .map(|(number, entry)| (number, entry.clone()))?;
        if !entry.removed {
            moves.leave(txn, number, &entry.document)?;
            let revision = txn.revise();
            save(
                txn,
                number,
                Entry {
                    removed: true,
                    revision,
                    ..entry
                },
            )?;
            removed += 1;
        }
    }
    if removed > 0 {
        txn.state.meta.documents -= removed;
        txn.note("catalog remove", some_of(ids.iter().map(String::as_str)));
    }
    moves.apply(txn).map(|()| removed)
}

fn save(txn: &mut Txn<'_>, number: u32, entry: Entry) -> Result<()> {
    txn.put(DOCUMENTS, number, &entry)?;
    txn.state.meta.catalog_version = txn.version();
    match txn.state.documents.get_mut(number as usize) {
        Some(held) => *held = Arc::new(entry),
        None => txn.state.documents.push_back(Arc::new(entry)),
    }
    Ok(())
}

/// The paths that documents leave and take in one command. They are settled together, so that two can swap.
#[derive(Default)]
struct Moves {
    left: BTreeMap<Fingerprint, PathEntry>,
    taken: Vec<(Fingerprint, PathEntry)>,
}

impl Moves {
    fn leave(&mut self, txn: &Txn<'_>, number: u32, document: &Document) -> Result<()> {
        let fingerprint = txn
            .state
            .policy
            .layout()
            .fingerprint(host(document), path(document)?.as_bytes());
        self.left.insert(
            fingerprint,
            PathEntry::new(DocumentNumber(number), Access::Withdrawn),
        );
        Ok(())
    }

    fn arrive(&mut self, txn: &mut Txn<'_>, number: u32, document: &Document) -> Result<()> {
        let (mut layout, path) = (*txn.state.policy.layout(), path(document)?);
        layout.admit(host(document), path.as_bytes());
        if layout != *txn.state.policy.layout() {
            txn.fact(Fact::Layout(layout))?;
        }
        let access = if document.is_public() {
            Access::Public
        } else {
            Access::Priced
        };
        self.taken.push((
            layout.fingerprint(host(document), path.as_bytes()),
            PathEntry::new(DocumentNumber(number), access),
        ));
        Ok(())
    }

    fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        let mut places = self.left;
        for (fingerprint, place) in self.taken {
            let before = places
                .insert(fingerprint, place)
                .or_else(|| txn.state.policy.lookup_fingerprint(fingerprint));
            if let Some(other) = before.filter(|other| other.access() != Access::Withdrawn) {
                let entries = [other, place].map(|place| txn.state.entry(place.document().0));
                let [a, b] = entries
                    .map(|entry| entry.map_or(String::new(), |entry| quoted(&entry.document.id)));
                let at = entries[1]
                    .and_then(|entry| entry.document.path().ok())
                    .unwrap_or_default();
                return Err(Error::Exists(format!(
                    "documents {a} and {b} would have the same path {}",
                    quoted(&at)
                )));
            }
        }
        let places: Vec<_> = places.into_iter().collect();
        places
            .iter()
            .try_for_each(|entry| txn.put(PATHS, entry.0, entry))?;
        if places.is_empty() {
            Ok(())
        } else {
            txn.edit(Edit::Paths(places))
        }
    }
}

fn host(document: &Document) -> &[u8] {
    document.host().unwrap_or_default().as_bytes()
}

fn path(document: &Document) -> Result<std::borrow::Cow<'_, str>> {
    document.path().map_err(|error| {
        Error::Invalid(format!(
            "the id {} makes no path: {error}",
            quoted(&document.id)
        ))
    })
}
