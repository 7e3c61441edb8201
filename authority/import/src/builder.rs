//! Joins what the files say, and refuses what contradicts.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::BuildHasher,
};

use bitcard_common::words::quoted;
use bitcard_planner::{Document, Field, Orders, check_name};
use compact_str::CompactString;
use foldhash::{HashMap, HashSet, fast::RandomState};
use hashbrown::HashTable;

use crate::{
    FileReport, ImportError, Library,
    error::Fault,
    formats::access_log::Visits,
    identifiers::Identifiers,
    titles::{Title, Titles},
};

/// The most documents, and the most customers, in one reading.
const MAX_NAMES: usize = 200_000_000;
/// In one file.
const MAX_ROWS: u64 = 1_000_000_000;

/// Where a document was first named, or else given its path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    pub(crate) file: u32,
    pub(crate) line: u32,
}

#[derive(Default)]
pub(crate) struct Builder {
    pub(crate) reports: Vec<FileReport>,
    pub(crate) notes: Vec<String>,
    pub(crate) documents: Vec<Document>,
    pub(crate) origins: Vec<Origin>,
    pub(crate) listed: Vec<bool>,
    /// By document.
    pub(crate) aliases: HashMap<u32, Identifiers>,
    /// The last number that was added to each id to make it unique.
    pub(crate) namesakes: HashMap<String, u32>,
    /// Documents that only orders name, by another identifier of a title, each with that title's document.
    pub(crate) twins: HashMap<u32, u32>,
    /// These four wait until every file is read.
    pub(crate) used: Titles,
    pub(crate) listed_titles: Titles,
    pub(crate) prices: Vec<Title>,
    pub(crate) visits: Visits,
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
    pub(crate) fn begin(&mut self, file: &str, sheet: Option<&String>) {
        self.reports.push(FileReport {
            file: file.into(),
            sheet: sheet.cloned(),
            ..FileReport::default()
        });
    }

    /// Of the file that is being read.
    pub(crate) fn report(&mut self) -> &mut FileReport {
        let last = self.reports.len() - 1;
        &mut self.reports[last]
    }

    pub(crate) fn count_row(&mut self) -> Result<(), Fault> {
        self.report().rows += 1;
        if self.report().rows > MAX_ROWS {
            Err(Fault::new(format!("there are more than {MAX_ROWS} rows")))
        } else {
            Ok(())
        }
    }

    pub(crate) fn unmatched(&mut self, title: &Title) {
        self.reports[title.origin.file as usize]
            .unmatched
            .push(title.label());
    }

    pub(crate) fn blame(&self, fault: Fault, origin: Origin) -> ImportError {
        fault
            .at_line(origin.line.into())
            .in_file(self.reports[origin.file as usize].place())
    }

    pub(crate) fn has_catalog(&self) -> bool {
        self.listed.contains(&true)
    }

    pub(crate) fn find(&self, id: &str) -> Option<u32> {
        self.find_hashed(id, self.hasher.hash_one(id) as u32)
    }

    #[inline]
    fn find_hashed(&self, id: &str, hash: u32) -> Option<u32> {
        let same =
            |&(index, held): &(u32, u32)| held == hash && self.documents[index as usize].id == id;
        self.by_id.find(spread(hash), same).map(|found| found.0)
    }

    /// The index of the document with this id, which is added if it is new. One that only orders name is not `listed`.
    pub(crate) fn document(
        &mut self,
        id: &str,
        origin: Origin,
        listed: bool,
    ) -> Result<u32, Fault> {
        let hash = self.hasher.hash_one(id) as u32;
        if let Some(index) = self.find_hashed(id, hash) {
            self.listed[index as usize] |= listed;
            return Ok(index);
        }
        let index = next_index(self.documents.len(), "documents")?;
        // Copying costs more than room that is never touched.
        if self.documents.len() == self.documents.capacity() && self.documents.len() < 1 << 23 {
            self.documents.reserve(3 * self.documents.len());
        }
        self.documents.push(
            Document::new(id)
                .map_err(|error| Fault::new(format!("bad id {}: {error}", quoted(id))))?,
        );
        self.origins.push(origin);
        self.listed.push(listed);
        self.by_id
            .insert_unique(spread(hash), (index, hash), |&(_, held)| spread(held));
        Ok(index)
    }

    pub(crate) fn order(&mut self, customer: &str, document: u32) -> Result<(), Fault> {
        // A customer's rows mostly stand together.
        let last = self
            .pairs
            .last()
            .map(|pair| &pair.0)
            .filter(|&&last| self.customers[last as usize] == customer);
        let index = match last.or_else(|| self.by_customer.get(customer)) {
            Some(&index) => index,
            None => {
                check_name(customer)
                    .map_err(|error| Fault::new(format!("bad id {}: {error}", quoted(customer))))?;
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
        check_name(name)
            .map_err(|error| Fault::new(format!("bad name {}: {error}", quoted(name))))?;
        self.packages.entry(name.into()).or_default().push(document);
        Ok(())
    }

    pub(crate) fn public(&mut self, document: u32, public: bool) -> Result<(), Fault> {
        self.join(
            document,
            Document {
                public: Some(public),
                ..Document::default()
            },
        )
    }

    /// For a row of a price list.
    pub(crate) fn price(&mut self, row: u32, price: f64) -> Result<(), Fault> {
        self.prices[row as usize].amount = Some(price);
        Document::default()
            .set_number(Field::Price, price)
            .map_err(Fault::new)
    }

    /// Counts add up. Any other number may only be repeated.
    pub(crate) fn number(&mut self, document: u32, field: Field, value: f64) -> Result<(), Fault> {
        let mut said = Document::default();
        said.set_number(field, value).map_err(Fault::new)?;
        if field == Field::Count {
            let held = &mut self.documents[document as usize];
            return held
                .set_number(field, held.count.unwrap_or(0.0) + value)
                .map_err(Fault::new);
        }
        self.join(document, said)
    }

    /// Of several titles or topics the first is kept. A path or a host may only be repeated.
    pub(crate) fn text(
        &mut self,
        document: u32,
        field: Field,
        written: &str,
        origin: Origin,
    ) -> Result<(), Fault> {
        let held = &self.documents[document as usize];
        if field == Field::Title && held.title().is_some()
            || field == Field::Topic && held.topic().is_some()
        {
            return Ok(());
        }
        let mut said = Document::default();
        said.set_text(field, written)
            .map_err(|error| Fault::new(format!("bad {field} {}: {error}", quoted(written))))?;
        if field == Field::Path {
            self.origins[document as usize] = origin;
        }
        self.join(document, said)
    }

    fn join(&mut self, document: u32, said: Document) -> Result<(), Fault> {
        let held = &mut self.documents[document as usize];
        match held.update(said) {
            Some(field) => Err(Fault::new(format!(
                "document {} already has a different {field}",
                quoted(&held.id)
            ))),
            None => Ok(()),
        }
    }

    pub(crate) fn origin(&self, line: u64) -> Origin {
        Origin {
            file: self.reports.len() as u32 - 1,
            line: line.try_into().unwrap_or(u32::MAX),
        }
    }

    fn merge_twins(&mut self) {
        let is_kept = |at: &u32| !self.twins.contains_key(at);
        let count =
            |kept: &mut u32, at| Some(std::mem::replace(kept, *kept + u32::from(is_kept(&at))));
        let places: Vec<_> = (0..self.documents.len() as u32).scan(0, count).collect();
        let members = self
            .pairs
            .iter_mut()
            .map(|pair| &mut pair.1)
            .chain(self.packages.values_mut().flatten());
        members.for_each(|at| *at = places[*self.twins.get(at).unwrap_or(at) as usize]);
        fn keep<T>(list: &mut Vec<T>, is_kept: impl Fn(&u32) -> bool) {
            *list = list
                .drain(..)
                .zip(0..)
                .filter(|(_, at)| is_kept(at))
                .map(|(one, _)| one)
                .collect();
        }
        keep(&mut self.documents, is_kept);
        keep(&mut self.origins, is_kept);
        keep(&mut self.listed, is_kept);
    }

    pub(crate) fn finish(mut self, counted: Option<f64>) -> Result<Library, ImportError> {
        if !self.twins.is_empty() {
            self.merge_twins();
        }
        let metrics: BTreeSet<_> = self
            .reports
            .iter()
            .filter_map(|report| report.metric.as_deref())
            .collect();
        if metrics.len() > 1 {
            self.notes.push(format!(
                "counts of different metrics were added up: {}",
                Vec::from_iter(metrics).join(", ")
            ));
        }
        self.check_paths()?;
        let orders = Orders::from_pairs(self.customers.len(), self.pairs.iter().copied());
        let Self {
            documents,
            listed,
            customers,
            packages,
            reports: files,
            notes,
            ..
        } = self;
        Ok(Library {
            documents,
            listed,
            customers,
            orders,
            packages,
            counted,
            files,
            notes,
        })
    }

    fn check_paths(&self) -> Result<(), ImportError> {
        // Distinct plain ids make distinct paths, and the largest catalogues have nothing else.
        let plain = |document: &Document| {
            let id = &document.id;
            document.given_path().is_none()
                && !id.starts_with(['/', '.'])
                && !id.contains(['/', '\\'])
        };
        if self.documents.iter().all(plain) {
            return Ok(());
        }
        // Sorting hashes is several times quicker than a table of all paths, and leaves few documents to look at.
        let hash = |document: &Document| {
            document
                .path()
                .ok()
                .map(|path| self.hasher.hash_one((document.host(), path)))
        };
        let mut hashes: Vec<_> = self
            .documents
            .iter()
            .map(|document| hash(document).unwrap_or(0))
            .chain([0])
            .collect();
        hashes.sort_unstable();
        let repeated: HashSet<_> = hashes
            .windows(2)
            .filter(|pair| pair[0] == pair[1])
            .map(|pair| pair[0])
            .collect();
        let all = self
            .documents
            .iter()
            .zip(&self.origins)
            .take_while(|_| !repeated.is_empty());
        let mut taken = HashMap::default();
        for (document, origin) in
            all.filter(|(document, _)| repeated.contains(&hash(document).unwrap_or(0)))
        {
            let fault = |cause| {
                let column = if document.given_path().is_some() {
                    "path"
                } else {
                    "document"
                };
                self.blame(Fault::new(cause).in_column(column), *origin)
            };
            let id = || quoted(&document.id);
            let path = document
                .path()
                .map_err(|error| fault(format!("the id {} makes no path: {error}", id())))?;
            if let Some(other) = taken.insert((document.host(), path.clone()), document) {
                return Err(fault(format!(
                    "documents {} and {} have the same path {}",
                    quoted(&other.id),
                    id(),
                    quoted(&path)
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
        Err(Fault::new(format!(
            "there are more than {MAX_NAMES} {what}"
        )))
    }
}

fn spread(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}
