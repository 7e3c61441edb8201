//! Packages, and the lists of documents and packages that both they and orders are.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use bitcard_common::words::counted;
use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::{
    State, Txn, check_name, customers, quoted, some_of,
    tables::{HOLDERS, PACKAGES},
};
use crate::{
    error::{Error, Result},
    store::Read,
};

/// What a package or an order names.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub(crate) documents: BTreeSet<u32>,
    pub(crate) packages: BTreeSet<String>,
}

impl Contents {
    pub(crate) fn is_empty(&self) -> bool {
        self.documents.is_empty() && self.packages.is_empty()
    }

    pub(super) fn add(&mut self, more: Self) {
        self.documents.extend(more.documents);
        self.packages.extend(more.packages);
    }

    pub(super) fn remove(&mut self, less: &Self) {
        self.documents
            .retain(|number| !less.documents.contains(number));
        self.packages.retain(|name| !less.packages.contains(name));
    }
}

impl State {
    /// Looks up names of documents, removed ones too, and of packages.
    pub(crate) fn resolve<S: AsRef<str>>(&self, names: &[S]) -> Result<Contents> {
        let (mut contents, mut unknown) = (Contents::default(), Vec::new());
        for name in names.iter().map(S::as_ref) {
            match self.numbers.get(name) {
                Some(&number) => _ = contents.documents.insert(number),
                None if self.packages.contains_key(name) => {
                    _ = contents.packages.insert(name.into())
                }
                None => unknown.push(name),
            }
        }
        match unknown[..] {
            [] => Ok(contents),
            _ => Err(Error::NotFound(format!(
                "there is no document or package {}",
                some_of(unknown.into_iter())
            ))),
        }
    }

    /// The same, for what is being sold: a removed document is refused.
    pub(crate) fn resolve_for_sale(&self, names: &[String]) -> Result<Contents> {
        match names
            .iter()
            .find(|name| self.find(name).is_ok_and(|(_, entry)| entry.removed))
        {
            Some(name) => Err(Error::NotFound(format!(
                "document {} was removed",
                quoted(name)
            ))),
            None => self.resolve(names),
        }
    }

    /// The sorted numbers of all documents that the contents come to. Removed ones stay, for they may return.
    pub(crate) fn expand(&self, contents: &Contents) -> Vec<u32> {
        let nested = self
            .reachable(&contents.packages)
            .into_iter()
            .filter_map(|name| self.packages.get(name));
        let mut documents: Vec<_> = nested
            .flat_map(|package| &package.documents)
            .chain(&contents.documents)
            .copied()
            .collect();
        documents.sort_unstable();
        documents.dedup();
        documents
    }

    /// These packages and all that are nested in them.
    fn reachable<'a>(&'a self, packages: &'a BTreeSet<String>) -> BTreeSet<&'a str> {
        let (mut found, mut waiting) = (BTreeSet::new(), Vec::from_iter(packages));
        while let Some(name) = waiting.pop() {
            if found.insert(name.as_str()) {
                waiting.extend(
                    self.packages
                        .get(name)
                        .into_iter()
                        .flat_map(|package| &package.packages),
                );
            }
        }
        found
    }

    pub(crate) fn package(&self, name: &str) -> Result<&Arc<Contents>> {
        self.packages
            .get(name)
            .ok_or_else(|| Error::NotFound(format!("there is no package {}", quoted(name))))
    }

    fn parents<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a String> {
        self.packages
            .iter()
            .filter(move |(_, package)| package.packages.contains(name))
            .map(|(parent, _)| parent)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Change {
    pub(crate) name: String,
    pub(crate) add: Vec<String>,
    pub(crate) remove: Vec<String>,
    pub(crate) replace: bool,
}

impl Change {
    pub(super) fn apply(self, txn: &mut Txn<'_>) -> Result<()> {
        if !self.remove.is_empty() {
            txn.state.package(&self.name)?;
        }
        let mut contents = Some(open(txn, &self.name)?)
            .filter(|_| !self.replace)
            .unwrap_or_default();
        contents.add(txn.state.resolve_for_sale(&self.add)?);
        contents.remove(&txn.state.resolve(&self.remove)?);
        let (name, documents, packages) = (
            quoted(&self.name),
            contents.documents.len(),
            contents.packages.len(),
        );
        txn.note(
            "package change",
            format!(
                "{name} has {} and {}",
                counted(documents as u64, "document"),
                counted(packages as u64, "package")
            ),
        );
        if save(txn, &self.name, contents)? {
            supersede_holders(txn, vec![self.name])
        } else {
            Ok(())
        }
    }
}

/// Adds to packages, which may name each other. Returns how many changed.
pub(super) fn extend(
    txn: &mut Txn<'_>,
    additions: BTreeMap<String, Vec<CompactString>>,
) -> Result<u64> {
    additions
        .keys()
        .try_for_each(|name| open(txn, name).map(drop))?;
    let mut changed = Vec::new();
    for (name, added) in additions {
        let mut contents = open(txn, &name)?;
        contents.add(txn.state.resolve(&added)?);
        if save(txn, &name, contents)? {
            changed.push(name);
        }
    }
    let count = changed.len() as u64;
    supersede_holders(txn, changed).map(|()| count)
}

pub(super) fn delete(txn: &mut Txn<'_>, name: &str) -> Result<()> {
    txn.state.package(name)?;
    if let Some(parent) = txn.state.parents(name).next() {
        return Err(Error::Refused(format!(
            "package {} holds {}",
            quoted(parent),
            quoted(name)
        )));
    }
    let mut holders = Vec::new();
    for id in txn.rows.under(HOLDERS, name)? {
        let mut customer = customers::find(&txn.rows, &id)?;
        if !customer.has_ended(txn.at) {
            holders.push(id);
            continue;
        }
        let mut order = customer.order.clone();
        order.packages.remove(name);
        customers::set_order(txn, &mut customer, order, 0)?;
        customers::save(txn, customer)?;
    }
    if !holders.is_empty() {
        let holders = some_of(holders.iter().map(String::as_str));
        return Err(Error::Refused(format!(
            "package {} is held by {holders}",
            quoted(name)
        )));
    }
    txn.state.packages.remove(name);
    txn.state.meta.packages_version = txn.version();
    txn.delete(PACKAGES, name);
    txn.note("package delete", quoted(name));
    Ok(())
}

/// The contents of a package, which is made if it is new.
fn open(txn: &mut Txn<'_>, name: &str) -> Result<Contents> {
    if let Some(contents) = txn.state.packages.get(name) {
        return Ok(Contents::clone(contents));
    }
    check_name("package name", name)?;
    if txn.state.numbers.contains_key(name) {
        return Err(Error::Exists(format!(
            "a document has the id {}, so no package can have that name",
            quoted(name)
        )));
    }
    save(txn, name, Contents::default()).map(|_| Contents::default())
}

/// False when the package has these contents already.
fn save(txn: &mut Txn<'_>, name: &str, contents: Contents) -> Result<bool> {
    if txn.state.reachable(&contents.packages).contains(name) {
        return Err(Error::Invalid(format!(
            "package {} would hold itself: that is a cycle",
            quoted(name)
        )));
    }
    if txn
        .state
        .packages
        .get(name)
        .is_some_and(|held| **held == contents)
    {
        return Ok(false);
    }
    let row = (name.to_owned(), contents);
    txn.put(PACKAGES, name, &row)?;
    txn.state.packages.insert(row.0, Arc::new(row.1));
    txn.state.meta.packages_version = txn.version();
    Ok(true)
}

/// A card keeps what it was issued with. But it renews at once, and its holder earns no strike for trying what is new.
fn supersede_holders(txn: &mut Txn<'_>, mut changed: Vec<String>) -> Result<()> {
    let (mut seen, mut holders) = (BTreeSet::new(), BTreeSet::new());
    while let Some(name) = changed.pop() {
        if seen.insert(name.clone()) {
            holders.extend(txn.rows.under(HOLDERS, name.as_str())?);
            changed.extend(txn.state.parents(&name).cloned());
        }
    }
    for id in holders {
        let mut customer = customers::find(&txn.rows, &id)?;
        customers::supersede(txn, &mut customer, None)?;
        customers::save(txn, customer)?;
    }
    Ok(())
}
