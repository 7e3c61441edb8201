//! Documents and packages.

use std::collections::BTreeSet;

use bitcard_common::{Revision, words::counted};
use bitcard_planner::Document;
use serde::{Deserialize, Serialize};
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

/// A document with what the authority knows of it. A removed one keeps its entry and its number.
#[derive(Clone, Serialize, Deserialize)]
pub struct CatalogEntry {
    pub document: Document,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub removed: bool,
    /// The last change to its path, its access or its presence.
    pub revision: Revision,
}

/// A named set of documents and packages.
#[derive(Serialize_tuple, Deserialize_tuple)]
pub struct Package {
    pub name: String,
    pub contents: Contents,
}

/// What a package or an order names directly: documents by number, and packages by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contents {
    pub documents: BTreeSet<u32>,
    pub packages: BTreeSet<String>,
}

impl Contents {
    pub fn is_empty(&self) -> bool {
        self.documents.is_empty() && self.packages.is_empty()
    }

    pub(crate) fn add(&mut self, more: Self) {
        self.documents.extend(more.documents);
        self.packages.extend(more.packages);
    }

    pub(crate) fn remove(&mut self, less: &Self) {
        self.documents
            .retain(|number| !less.documents.contains(number));
        self.packages.retain(|name| !less.packages.contains(name));
    }

    /// Counts the contents for the audit log: `2 documents and 1 package`.
    pub(crate) fn summary(&self) -> String {
        let documents = counted(self.documents.len() as u64, "document");
        let packages = counted(self.packages.len() as u64, "package");
        format!("{documents} and {packages}")
    }
}
