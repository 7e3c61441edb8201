//! Access logs in common and combined format, as orders: who fetched what.

use std::borrow::Cow;

use bitcard_common::path::{Target, ancestors, to_url};
use bitcard_planner::{Field, MAX_NAME};
use compact_str::{CompactString, format_compact};
use foldhash::{HashMap, HashSet};
use sha2::{Digest, Sha256};

use crate::{
    ImportError,
    builder::{Builder, Origin},
    error::Fault,
    source::{Lines, Source, text},
    table::keyed::path_of_url,
};

/// What all the logs say. It waits for the catalogue, which tells the document of each path.
#[derive(Default)]
pub(crate) struct Visits {
    /// Each path's index, where it was first seen, and in how many lines.
    paths: HashMap<CompactString, (u32, Origin, u64)>,
    /// Each user's or visitor's index. Addresses are kept only while reading.
    readers: HashMap<(bool, CompactString), u32>,
    names: Vec<CompactString>,
    /// Reader and path. Repeats are dropped whenever it has to grow.
    pairs: Vec<(u32, u32)>,
    /// Keeps the visitors of these logs apart from those of others.
    batch: Option<CompactString>,
}

struct Entry<'a> {
    address: &'a str,
    user: &'a str,
    time: &'a str,
    request: &'a str,
    status: u16,
}

/// `address ident user [time] "request" status …`, with or without a virtual host before it.
fn parse(line: &str) -> Option<Entry<'_>> {
    let (who, rest) = line.split_once('[')?;
    let (time, rest) = rest
        .split_once(']')
        .filter(|(time, _)| time.contains(':') && time.len() < 40)?;
    let rest = rest.strip_prefix(" \"")?;
    let is_end = |&at: &usize| {
        rest[at..].starts_with("\" ")
            && (!rest[..at].ends_with('\\') || rest[..at].ends_with("\\\\"))
    };
    let end = memchr::memchr_iter(b'"', rest.as_bytes()).find(is_end)?;
    let status = rest[end + 2..]
        .split(' ')
        .next()
        .filter(|status| status.len() == 3)?
        .parse()
        .ok()?;
    let (address, others) = who.trim().split_once(' ')?;
    let (address, others) = others
        .split_once(' ')
        .filter(|(_, more)| more.starts_with("- ") && !others.starts_with("- "))
        .unwrap_or((address, others));
    Some(Entry {
        address,
        user: others.split_once(' ')?.1.trim_matches('"'),
        time,
        request: &rest[..end],
        status,
    })
}

pub(super) fn recognise(sample: &[u8]) -> bool {
    let first: Vec<_> = sample
        .split(|&byte| byte == b'\n')
        .filter(|line| !line.trim_ascii().is_empty())
        .take(20)
        .collect();
    2 * first
        .iter()
        .filter(|line| parse(&text(line)).is_some())
        .count()
        >= first.len()
}

pub(super) fn read(source: Source<'_>, builder: &mut Builder) -> Result<(), Fault> {
    (builder.report().container, builder.report().format) = ("log", "access-log");
    let mut lines = Lines::new(source);
    while let Some((line, content)) = lines.next()? {
        builder.count_row()?;
        let origin = builder.origin(line);
        if let Err(reason) = builder.visits.add(&text(content), origin) {
            builder.report().skip(reason, line);
        }
    }
    Ok(())
}

impl Visits {
    fn add(&mut self, line: &str, origin: Origin) -> Result<(), &'static str> {
        let entry = parse(line).ok_or("not in common or combined format")?;
        let written = entry.request.strip_prefix("GET ").ok_or("not a GET")?;
        if !matches!(entry.status, 200..=299 | 304) {
            return Err("not successful");
        }
        let written = written
            .rsplit_once(' ')
            .filter(|parts| parts.1.starts_with("HTTP/"))
            .map_or(written, |parts| parts.0);
        // Servers log bytes outside ASCII as `\xE9`.
        let mut written = Cow::from(path_of_url(written).unwrap_or(written));
        if written.contains('\\') {
            written = written.replace("\\x", "%").replace("\\\"", "\"").into();
        }
        let target =
            Target::parse(None, written.as_bytes()).map_err(|_| "not a well-formed path")?;
        let path = std::str::from_utf8(target.path()).map_err(|_| "not a well-formed path")?;
        let named =
            !matches!(entry.user, "-" | "") && bitcard_planner::check_name(entry.user).is_ok();
        let batch = self.batch.get_or_insert_with(|| {
            Sha256::digest([entry.time, path].concat())[..4]
                .iter()
                .map(|byte| format_compact!("{byte:02x}"))
                .collect()
        });
        let reader = *self
            .readers
            .entry((named, if named { entry.user } else { entry.address }.into()))
            .or_insert_with(|| {
                let next = self.names.len() as u32;
                self.names.push(if named {
                    entry.user.into()
                } else {
                    format_compact!("visitor-{batch}-{}", next + 1)
                });
                next
            });
        let next = self.paths.len() as u32;
        let seen = match self.paths.get_mut(path) {
            Some(seen) => seen,
            None => self.paths.entry(path.into()).or_insert((next, origin, 0)),
        };
        seen.2 += 1;
        if self.pairs.len() == self.pairs.capacity() {
            self.pairs.sort_unstable();
            self.pairs.dedup();
            self.pairs.reserve(self.pairs.len());
        }
        self.pairs.push((reader, seen.0));
        Ok(())
    }
}

/// With a catalogue, a path counts for the document that covers it. Without one, each path is a document.
pub(crate) fn join(builder: &mut Builder) -> Result<(), ImportError> {
    let Visits {
        paths,
        names,
        mut pairs,
        ..
    } = std::mem::take(&mut builder.visits);
    if paths.is_empty() {
        return Ok(());
    }
    let placed = builder
        .documents
        .iter()
        .zip(0..)
        .filter_map(|(document, at)| Some((document.path().ok()?.into_owned().into_bytes(), at)));
    let (by_path, has_catalog): (HashMap<_, u32>, _) = (placed.collect(), builder.has_catalog());
    // A folder's page would become a prefix document, and hand its visitors all that is under it.
    let folders: HashSet<_> = paths
        .keys()
        .flat_map(|path| ancestors(path.as_bytes()))
        .chain([&b"/"[..]])
        .collect();
    let mut in_order: Vec<_> = paths.iter().collect();
    in_order.sort_by_cached_key(|(_, seen)| seen.0);
    let mut documents = Vec::new();
    for (path, &(_, origin, lines)) in in_order {
        let covering = std::iter::once(path.as_bytes())
            .chain(ancestors(path.as_bytes()))
            .find_map(|path| by_path.get(path));
        let found = match covering {
            Some(&at) if builder.documents[at as usize].is_public() => Err("a public document"),
            Some(&at) => Ok(at),
            None if has_catalog => Err("no document of the catalogue is at its path"),
            None if folders.contains(path.as_bytes()) => Err("a folder"),
            None if path.len() > MAX_NAME => Err("the path is too long for an id"),
            None => {
                let added = builder.document(path, origin, false).and_then(|at| {
                    builder
                        .text(at, Field::Path, &to_url(path), origin)
                        .map(|()| at)
                });
                added.map_err(|_| "not a well-formed path")
            }
        };
        found.err().into_iter().for_each(|reason| {
            builder.reports[origin.file as usize].skip_many(reason, origin.line.into(), lines)
        });
        documents.push((found.ok(), origin));
    }

    pairs.sort_unstable();
    for (reader, path) in pairs {
        let (Some(document), origin) = documents[path as usize] else {
            continue;
        };
        builder
            .order(&names[reader as usize], document)
            .map_err(|fault| builder.blame(fault, origin))?;
    }
    Ok(())
}
