//! Paths and hosts in the one spelling under which they are looked up.
//!
//! A URL can spell one path in many ways. The authority stores each document under the canonical
//! spelling, and an enforcer brings each request to it, both with the code here.

mod canonical;

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

pub use self::canonical::{MAX_PATH, PathError};
use self::canonical::{canonical_host, canonical_path, is_surely_canonical, segments};

/// Where a request points, or where a document is: a host and a path, both canonical.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target<'a> {
    host: Cow<'a, [u8]>,
    path: Cow<'a, [u8]>,
}

impl<'a> Target<'a> {
    /// Reads a request target: the query is split off, then the path is decoded, once.
    ///
    /// Dot segments are refused, not resolved: browsers never send them, and servers disagree on
    /// what they mean. It allocates only when the spelling has to change.
    #[inline]
    pub fn parse(host: Option<&'a [u8]>, target: &'a [u8]) -> Result<Self, PathError> {
        let host = match host {
            Some(host) => canonical_host(host)?,
            None => Cow::default(),
        };
        let path = if is_surely_canonical(target) {
            Cow::Borrowed(target)
        } else {
            canonical_path(before_first(b'?', target))?
        };
        Ok(Self { host, path })
    }

    /// Points at a document, given a host and a path that [`document_host`] and [`document_path`]
    /// gave.
    pub fn of_document(host: Option<&'a str>, path: &'a str) -> Self {
        Self {
            host: host.unwrap_or_default().as_bytes().into(),
            path: path.as_bytes().into(),
        }
    }

    /// Returns the path that a lenient server takes this one for, first as a file and then as a
    /// folder. Returns `None` when no server would read it differently, or nothing is left of it.
    ///
    /// Such a server reads `\` as `/`, drops what follows a `;` in each segment, and ignores
    /// slashes, dots and spaces at the end.
    pub fn aliases(&self) -> Option<[Target<'_>; 2]> {
        let is_ambiguous = self.path.last().is_some_and(is_ignored_at_end)
            || self.path.iter().any(|byte| b";\\".contains(byte));
        if !is_ambiguous {
            return None;
        }

        let file = lenient_path(&self.path);
        if file.is_empty() {
            return None;
        }
        let folder = [&file[..], b"/"].concat();
        Some([self.with_path(file), self.with_path(folder)])
    }

    /// Points at another path on the same host.
    fn with_path(&self, path: Vec<u8>) -> Target<'_> {
        Target {
            host: Cow::Borrowed(&self.host),
            path: Cow::Owned(path),
        }
    }

    /// Returns the host, in lower case and without a port. It is empty when there is none.
    pub fn host(&self) -> &[u8] {
        &self.host
    }

    /// Returns the decoded path, without a query.
    pub fn path(&self) -> &[u8] {
        &self.path
    }
}

/// Rewrites a path as the lenient server of [`Target::aliases`] reads it.
fn lenient_path(path: &[u8]) -> Vec<u8> {
    let mut lenient = Vec::new();
    for segment in segments(path) {
        let name = before_first(b';', segment);
        if !name.is_empty() {
            lenient.push(b'/');
            lenient.extend_from_slice(name);
        }
    }

    while lenient.last().is_some_and(is_ignored_at_end) {
        lenient.pop();
    }
    lenient
}

/// Tells whether a lenient server ignores this byte at the end of a path.
fn is_ignored_at_end(byte: &u8) -> bool {
    b"/. ".contains(byte)
}

/// Returns the bytes before the first delimiter, or all of them if there is none.
#[inline]
fn before_first(delimiter: u8, bytes: &[u8]) -> &[u8] {
    let mut pieces = bytes.split(|&byte| byte == delimiter);
    pieces.next().unwrap_or_default()
}

/// Returns the stored spelling of a path that is written as in a URL.
pub fn document_path(written: &str) -> Result<String, PathError> {
    let path = canonical_path(written.as_bytes())?;
    String::from_utf8(path.into_owned()).map_err(|_| PathError::NotUtf8)
}

/// Returns the stored spelling of `/<id>`. The id is taken literally, whatever it holds.
pub fn default_path(id: &str) -> Result<String, PathError> {
    document_path(&format!("/{}", to_url(id)))
}

/// Returns the stored spelling of a host.
pub fn document_host(written: &str) -> Result<String, PathError> {
    let host = canonical_host(written.as_bytes())?;
    String::from_utf8(host.into_owned()).map_err(|_| PathError::BadHost)
}

/// Writes a stored path as it stands in a URL.
pub fn to_url(path: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'/')
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    percent_encode(path.as_bytes(), ESCAPED).to_string()
}

/// Yields the prefixes of a path that end in `/`, longest first, the path itself left out.
pub fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    (1..path.len())
        .rev()
        .filter(|&end| path[end - 1] == b'/')
        .map(|end| &path[..end])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed_path(target: &str) -> Result<String, PathError> {
        let target = Target::parse(None, target.as_bytes())?;
        Ok(String::from_utf8(target.path().to_vec()).unwrap())
    }

    #[test]
    fn equivalent_spellings_name_one_document() {
        for spelling in [
            "/a/d é",
            "/a//d%20%C3%A9",
            "/a%2Fd%20%c3%a9?x=%zz/../#",
            "//%61/d é?",
        ] {
            assert_eq!(parsed_path(spelling).as_deref(), Ok("/a/d é"), "{spelling}");
        }
        assert_eq!(parsed_path("/a+b;c\\d").as_deref(), Ok("/a+b;c\\d"));
    }

    #[test]
    fn a_target_is_decoded_once() {
        assert_eq!(
            parsed_path("/%252e%252e/a%3Fb").as_deref(),
            Ok("/%2e%2e/a?b")
        );
    }

    #[test]
    fn what_servers_read_differently_is_refused() {
        for climbing in [
            "/a/../b",
            "/a/%2e%2E/b",
            "/a%2F..%2Fb",
            "/a/.",
            "/a/..;x/b",
            "/a/..\\b",
        ] {
            assert_eq!(
                parsed_path(climbing),
                Err(PathError::DotSegment),
                "{climbing}"
            );
        }
        assert_eq!(parsed_path("/a%"), Err(PathError::BadEscape));
        assert_eq!(parsed_path("/a%00"), Err(PathError::Control));
        assert_eq!(parsed_path("/a#b"), Err(PathError::Delimiter));
        assert_eq!(parsed_path("http://host/a"), Err(PathError::Relative));
        assert_eq!(parsed_path(""), Err(PathError::Relative));
    }

    #[test]
    fn a_default_path_takes_the_id_literally() {
        let stored = default_path("10.1/a%41?b#c").unwrap();
        assert_eq!(stored, "/10.1/a%41?b#c");
        assert_eq!(parsed_path(&to_url(&stored)).unwrap(), stored);
    }

    #[test]
    fn hosts_lose_case_port_and_final_dot() {
        assert_eq!(
            document_host("Books.Example.org.:8443").as_deref(),
            Ok("books.example.org")
        );
        assert_eq!(document_host("[::1]:80").as_deref(), Ok("[::1]"));
        assert_eq!(document_host("[::1]").as_deref(), Ok("[::1]"));
        for bad in ["", "a/b", "a, b", "a:b", "a.."] {
            assert_eq!(document_host(bad), Err(PathError::BadHost), "{bad}");
        }
    }
}
