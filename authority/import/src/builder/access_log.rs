//! What the access logs say: who fetched which path. It waits here for the catalogue, which tells
//! the document of each path.

use bitcard_planner::check_name;
use compact_str::{CompactString, format_compact};
use foldhash::HashMap;
use sha2::{Digest, Sha256};

use crate::report::Origin;

/// A successful request, whatever the format of its log.
pub(crate) struct LoggedRequest<'a> {
    pub(crate) address: &'a str,
    /// The user who was signed in, if the log names one.
    pub(crate) user: Option<&'a str>,
    /// The time as the log writes it.
    pub(crate) time: &'a str,
    /// The path in its stored spelling.
    pub(crate) path: &'a str,
}

/// What tells one reader from another.
#[derive(PartialEq, Eq, Hash)]
enum ReaderKey {
    User(CompactString),
    /// The address of an anonymous visitor. It is kept only while the logs are read.
    Address(CompactString),
}

/// How often a path was requested, and where first.
pub(crate) struct PathRequests {
    /// The path's position among the paths, in the order in which they first appear.
    index: u32,
    pub(crate) first_seen: Origin,
    pub(crate) count: u64,
}

/// A path with its requests.
pub(crate) struct LoggedPath {
    pub(crate) path: CompactString,
    pub(crate) requests: PathRequests,
}

/// Says that a reader fetched a path. Both are positions in the lists of a [`LogSummary`].
#[derive(PartialEq, Eq)]
pub(crate) struct Download {
    pub(crate) reader: u32,
    pub(crate) path: u32,
}

impl Download {
    /// Orders by reader and then by path. One number sorts faster than two fields.
    fn sort_key(&self) -> u64 {
        u64::from(self.reader) << 32 | u64::from(self.path)
    }
}

/// All the logs, without addresses. Readers and paths are in the order in which they first appear.
pub(crate) struct LogSummary {
    pub(crate) reader_names: Vec<CompactString>,
    pub(crate) paths: Vec<LoggedPath>,
    /// The downloads, sorted by reader and path. Some may repeat.
    pub(crate) downloads: Vec<Download>,
}

/// The requests of all the logs so far.
#[derive(Default)]
pub(crate) struct AccessLog {
    paths: HashMap<CompactString, PathRequests>,
    /// Each reader's position in `reader_names`.
    readers: HashMap<ReaderKey, u32>,
    reader_names: Vec<CompactString>,
    downloads: Vec<Download>,
    /// The part of visitors' names that keeps them apart from the visitors of another import.
    visitor_tag: Option<CompactString>,
}

impl AccessLog {
    pub(crate) fn add(&mut self, request: &LoggedRequest<'_>, origin: Origin) {
        let reader = self.find_or_add_reader(request);
        let path = self.count_request(request.path, origin);

        // Readers fetch the same paths again and again, so repeats are dropped before the list
        // grows. Leaving as much room as is used keeps the sorts rare.
        if self.downloads.len() == self.downloads.capacity() {
            self.downloads.sort_unstable_by_key(Download::sort_key);
            self.downloads.dedup();
            self.downloads.reserve(self.downloads.len());
        }
        self.downloads.push(Download { reader, path });
    }

    /// A reader is the user, if that name can be a customer's id, or else a numbered visitor.
    fn find_or_add_reader(&mut self, request: &LoggedRequest<'_>) -> u32 {
        let tag = self.visitor_tag.get_or_insert_with(|| visitor_tag(request));
        let user = request.user.filter(|user| check_name(user).is_ok());
        let key = match user {
            Some(user) => ReaderKey::User(user.into()),
            None => ReaderKey::Address(request.address.into()),
        };

        let next_index = self.reader_names.len() as u32;
        let index = *self.readers.entry(key).or_insert(next_index);
        if index == next_index {
            self.reader_names.push(match user {
                Some(user) => user.into(),
                None => format_compact!("visitor-{tag}-{}", index + 1),
            });
        }
        index
    }

    /// Counts a request for a path, and returns the path's index.
    fn count_request(&mut self, path: &str, origin: Origin) -> u32 {
        if let Some(requests) = self.paths.get_mut(path) {
            requests.count += 1;
            return requests.index;
        }

        let index = self.paths.len() as u32;
        let requests = PathRequests {
            index,
            first_seen: origin,
            count: 1,
        };
        self.paths.insert(path.into(), requests);
        index
    }

    pub(crate) fn into_summary(mut self) -> LogSummary {
        let mut paths: Vec<_> = self
            .paths
            .into_iter()
            .map(|(path, requests)| LoggedPath { path, requests })
            .collect();
        paths.sort_unstable_by_key(|logged| logged.requests.index);
        self.downloads.sort_unstable_by_key(Download::sort_key);
        LogSummary {
            reader_names: self.reader_names,
            paths,
            downloads: self.downloads,
        }
    }
}

/// Makes eight hex digits from the first request, so that the same logs give the same names again.
fn visitor_tag(first: &LoggedRequest<'_>) -> CompactString {
    let digest = Sha256::digest([first.time, first.path].concat());
    digest[..4]
        .iter()
        .map(|byte| format_compact!("{byte:02x}"))
        .collect()
}
