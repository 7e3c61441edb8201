//! Joins what the files say, and refuses what contradicts.

use std::{
    collections::BTreeMap,
    hash::BuildHasher,
    path::{Path, PathBuf},
};

use bitcard_planner::{Document, Field, Orders, check_name};
use compact_str::CompactString;
use foldhash::{HashMap, fast::RandomState};
use hashbrown::HashTable;

use crate::{
    ImportError, Library,
    error::{Fault, quote},
};

/// The most documents, and the most customers, in one reading.
const MAX_NAMES: usize = 200_000_000;

/// Where a document was first named, or else given its path.
#[derive(Clone, Copy)]
struct Origin {
    file: u32,
    line: u32,
}

#[derive(Default)]
pub(crate) struct Builder {
    files: Vec<PathBuf>,
    documents: Vec<Document>,
    origins: Vec<Origin>,
    listed: Vec<bool>,
    /// Each document's index, beside half of its id's hash so that growing the table reads no documents.
    by_id: HashTable<(u32, u32)>,
    hasher: RandomState,
    customers: Vec<CompactString>,
    by_customer: HashMap<CompactString, u32>,
    /// Customer and document.
    pairs: Vec<(u32, u32)>,
    packages: BTreeMap<String, Vec<u32>>,
}

impl Builder {
    pub(crate) fn begin(&mut self, path: &Path) {
        self.files.push(path.into());
    }

    /// The index of the document with this id, which is added if it is new. One that only orders name is not `listed`.
    pub(crate) fn document(&mut self, id: &str, line: u64, listed: bool) -> Result<u32, Fault> {
        let spread = |half: u32| u64::from(half) << 32 | u64::from(half);
        let hash = self.hasher.hash_one(id) as u32;
        let same = |&(index, held): &(u32, u32)| held == hash && self.documents[index as usize].id == id;
        if let Some(&(index, _)) = self.by_id.find(spread(hash), same) {
            self.listed[index as usize] |= listed;
            return Ok(index);
        }
        let index = next_index(self.documents.len(), "documents")?;
        self.documents.push(Document::new(id).map_err(|error| Fault::new(format!("bad id {}: {error}", quote(id))))?);
        self.origins.push(self.origin(line));
        self.listed.push(listed);
        self.by_id.insert_unique(spread(hash), (index, hash), |&(_, held)| spread(held));
        Ok(index)
    }

    pub(crate) fn order(&mut self, customer: &str, document: u32) -> Result<(), Fault> {
        let index = match self.by_customer.get(customer) {
            Some(&index) => index,
            None => {
                check_name(customer).map_err(|error| Fault::new(format!("bad id {}: {error}", quote(customer))))?;
                let index = next_index(self.customers.len(), "customers")?;
                self.customers.push(customer.into());
                self.by_customer.insert(customer.into(), index);
                index
            }
        };
        self.pairs.push((index, document));
        Ok(())
    }

    pub(crate) fn package(&mut self, name: &str, document: u32) -> Result<(), Fault> {
        check_name(name).map_err(|error| Fault::new(format!("bad name {}: {error}", quote(name))))?;
        self.packages.entry(name.into()).or_default().push(document);
        Ok(())
    }

    pub(crate) fn public(&mut self, document: u32, public: bool) -> Result<(), Fault> {
        self.join(document, Document { public: Some(public), ..Document::default() })
    }

    /// Counts add up. Any other number may only be repeated.
    pub(crate) fn number(&mut self, document: u32, field: Field, value: f64) -> Result<(), Fault> {
        let mut said = Document::default();
        said.set_number(field, value).map_err(Fault::new)?;
        if field == Field::Count {
            let held = &mut self.documents[document as usize];
            return held.set_number(field, held.count.unwrap_or(0.0) + value).map_err(Fault::new);
        }
        self.join(document, said)
    }

    /// Of several titles or topics the first is kept. A path or a host may only be repeated.
    pub(crate) fn text(&mut self, document: u32, field: Field, written: &str, line: u64) -> Result<(), Fault> {
        let held = &self.documents[document as usize];
        if field == Field::Title && held.title().is_some() || field == Field::Topic && held.topic().is_some() {
            return Ok(());
        }
        let mut said = Document::default();
        said.set_text(field, written)
            .map_err(|error| Fault::new(format!("bad {field} {}: {error}", quote(written))))?;
        if field == Field::Path {
            self.origins[document as usize] = self.origin(line);
        }
        self.join(document, said)
    }

    fn join(&mut self, document: u32, said: Document) -> Result<(), Fault> {
        let held = &mut self.documents[document as usize];
        match held.update(said) {
            Some(field) => Err(Fault::new(format!("document {} already has a different {field}", quote(&held.id)))),
            None => Ok(()),
        }
    }

    fn origin(&self, line: u64) -> Origin {
        Origin { file: self.files.len() as u32 - 1, line: line.try_into().unwrap_or(u32::MAX) }
    }

    pub(crate) fn finish(self, counted: Option<f64>) -> Result<Library, ImportError> {
        self.check_paths()?;
        let orders = Orders::from_pairs(self.customers.len(), self.pairs.iter().copied());
        let Self { documents, listed, customers, packages, .. } = self;
        Ok(Library { documents, listed, customers, orders, packages, counted, notes: Vec::new() })
    }

    fn check_paths(&self) -> Result<(), ImportError> {
        // Distinct plain ids make distinct paths, and the largest catalogues have nothing else.
        let plain = |document: &Document| {
            let id = &document.id;
            document.given_path().is_none() && !id.starts_with(['/', '.']) && !id.contains(['/', '\\'])
        };
        if self.documents.iter().all(plain) {
            return Ok(());
        }
        let mut taken = HashMap::default();
        for (document, origin) in self.documents.iter().zip(&self.origins) {
            let fault = |cause| {
                let column = if document.given_path().is_some() { "path" } else { "document" };
                Fault::new(cause)
                    .at_line(origin.line.into())
                    .in_column(column)
                    .in_file(&self.files[origin.file as usize])
            };
            let id = || quote(&document.id);
            let path = document.path().map_err(|error| fault(format!("the id {} makes no path: {error}", id())))?;
            if let Some(other) = taken.insert((document.host(), path.clone()), document) {
                return Err(fault(format!(
                    "documents {} and {} have the same path {}",
                    quote(&other.id),
                    id(),
                    quote(&path)
                )));
            }
        }
        Ok(())
    }
}

fn next_index(taken: usize, what: &str) -> Result<u32, Fault> {
    if taken < MAX_NAMES {
        Ok(taken as u32)
    } else {
        Err(Fault::new(format!("there are more than {MAX_NAMES} {what}")))
    }
}
