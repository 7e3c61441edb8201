//! Paths and hosts in the one spelling under which they are looked up.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};

/// The longest path, in bytes as sent.
pub const MAX_PATH: usize = 8 * 1024;

const MAX_HOST: usize = 253;

/// Why a path or host cannot name a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    #[error("a path must start with `/`")]
    Relative,
    #[error("a path is at most {MAX_PATH} bytes long")]
    TooLong,
    #[error("`%` must be followed by two hex digits; write a percent sign as `%25`")]
    BadEscape,
    #[error("a path cannot hold `?` or `#`; write them as `%3F` and `%23`")]
    Delimiter,
    #[error("a path cannot hold a control character")]
    Control,
    #[error("a path cannot have a `.` or `..` segment")]
    DotSegment,
    #[error("a path must be UTF-8 once decoded")]
    NotUtf8,
    #[error("a host is a name or an address, such as `books.example.org`")]
    BadHost,
}

/// Where a request points, or where a document is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target<'a> {
    host: Cow<'a, [u8]>,
    path: Cow<'a, [u8]>,
}

impl<'a> Target<'a> {
    /// Reads a request target: the query is split off, then the path is decoded, once.
    ///
    /// Dot segments are refused, not resolved: browsers never send them, and servers disagree on what they mean.
    /// It allocates only when the spelling has to change.
    #[inline]
    pub fn parse(host: Option<&'a [u8]>, target: &'a [u8]) -> Result<Self, PathError> {
        let host = host.map_or(Ok(Cow::default()), canonical_host)?;
        if is_plain(target) {
            return Ok(Self {
                host,
                path: target.into(),
            });
        }
        Ok(Self {
            host,
            path: canonical_path(
                target
                    .split(|&byte| byte == b'?')
                    .next()
                    .unwrap_or_default(),
            )?,
        })
    }

    /// A document's place, from a host and a path that [`document_host`] and [`document_path`] gave.
    pub fn of_document(host: Option<&'a str>, path: &'a str) -> Self {
        Self {
            host: host.unwrap_or_default().as_bytes().into(),
            path: path.as_bytes().into(),
        }
    }

    /// The path that a lenient server takes this one for, where that differs: with `\` as `/`, without what follows
    /// a `;` in each segment, and without slashes, dots and spaces at the end. It comes as a file and as a folder.
    pub fn aliases(&self) -> Option<[Target<'_>; 2]> {
        let trailing = |byte: &u8| b"/. ".contains(byte);
        if !self.path.last().is_some_and(trailing)
            && !self.path.iter().any(|byte| b";\\".contains(byte))
        {
            return None;
        }
        let segments = self.path.split(|byte| b"/\\".contains(byte));
        let names = segments
            .filter_map(|segment| segment.split(|&byte| byte == b';').next())
            .filter(|name| !name.is_empty());
        let mut path: Vec<_> = names
            .flat_map(|name| [&b"/"[..], name])
            .flatten()
            .copied()
            .collect();
        while path.pop_if(|last| trailing(last)).is_some() {}
        let folder = [&path[..], b"/"].concat();
        (!path.is_empty()).then(|| {
            [path, folder].map(|path| Target {
                host: Cow::Borrowed(&self.host),
                path: path.into(),
            })
        })
    }

    /// Lower case and without a port. Empty when there is none.
    pub fn host(&self) -> &[u8] {
        &self.host
    }

    pub fn path(&self) -> &[u8] {
        &self.path
    }
}

/// The stored spelling of a path that is written as in a URL.
pub fn document_path(written: &str) -> Result<String, PathError> {
    String::from_utf8(canonical_path(written.as_bytes())?.into_owned())
        .map_err(|_| PathError::NotUtf8)
}

/// The stored spelling of `/<id>`. The id is taken literally, whatever it holds.
pub fn default_path(id: &str) -> Result<String, PathError> {
    document_path(&format!("/{}", to_url(id)))
}

/// The stored spelling of a host.
pub fn document_host(written: &str) -> Result<String, PathError> {
    String::from_utf8(canonical_host(written.as_bytes())?.into_owned())
        .map_err(|_| PathError::BadHost)
}

/// A stored path as it is written in a URL.
pub fn to_url(path: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'/')
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    percent_encode(path.as_bytes(), ESCAPED).to_string()
}

/// The prefixes of a path that end in `/`, longest first, the path itself left out.
pub fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    (1..path.len())
        .rev()
        .filter(|&end| path[end - 1] == b'/')
        .map(|end| &path[..end])
}

/// Whether a target is surely in its one spelling, as most are. It looks at each byte once, and branches on none.
#[inline]
fn is_plain(target: &[u8]) -> bool {
    let Some((b'/', rest)) = target.split_first().map(|(first, rest)| (*first, rest)) else {
        return false;
    };
    let odd = |(&before, &byte): (&u8, &u8)| {
        matches!(byte, ..b' ' | 0x7f | b'?' | b'#' | b'%' | b'\\')
            | (before == b'/') & matches!(byte, b'/' | b'.')
    };
    target.len() <= MAX_PATH
        && !target
            .iter()
            .zip(rest)
            .map(odd)
            .fold(false, |any, odd| any | odd)
}

fn canonical_path(path: &[u8]) -> Result<Cow<'_, [u8]>, PathError> {
    if path.first() != Some(&b'/') {
        return Err(PathError::Relative);
    }
    if path.len() > MAX_PATH {
        return Err(PathError::TooLong);
    }
    for (at, &byte) in path.iter().enumerate() {
        match byte {
            b'?' | b'#' => return Err(PathError::Delimiter),
            b'%' if !path
                .get(at + 1..at + 3)
                .is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit)) =>
            {
                return Err(PathError::BadEscape);
            }
            _ => {}
        }
    }
    let mut path: Cow<'_, [u8]> = percent_decode(path).into();
    if path.iter().any(u8::is_ascii_control) {
        return Err(PathError::Control);
    }
    if path
        .split(|&byte| byte == b'/' || byte == b'\\')
        .any(is_dot_segment)
    {
        return Err(PathError::DotSegment);
    }
    if path.windows(2).any(|pair| pair == b"//") {
        path.to_mut().dedup_by(|a, b| *a == b'/' && *b == b'/');
    }
    Ok(path)
}

/// Servlet containers drop what follows a `;`, so `..;x` climbs there.
fn is_dot_segment(segment: &[u8]) -> bool {
    matches!(
        segment,
        [b'.'] | [b'.', b'.'] | [b'.', b';', ..] | [b'.', b'.', b';', ..]
    )
}

fn canonical_host(host: &[u8]) -> Result<Cow<'_, [u8]>, PathError> {
    let port = host
        .iter()
        .rposition(|&byte| byte == b':')
        .filter(|&at| host[at + 1..].iter().all(u8::is_ascii_digit));
    let name = port.map_or(host, |at| &host[..at]);
    let name = name.strip_suffix(b".").unwrap_or(name);
    let well_formed = match name {
        [b'[', address @ .., b']'] => address
            .iter()
            .all(|byte| byte.is_ascii_hexdigit() || b":.".contains(byte)),
        [] | [.., b'.'] => false,
        _ => name
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(byte)),
    };
    if !well_formed || name.len() > MAX_HOST {
        return Err(PathError::BadHost);
    }
    Ok(if name.iter().any(u8::is_ascii_uppercase) {
        name.to_ascii_lowercase().into()
    } else {
        name.into()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(target: &str) -> Result<String, PathError> {
        Target::parse(None, target.as_bytes())
            .map(|target| String::from_utf8(target.path().to_vec()).unwrap())
    }

    #[test]
    fn equivalent_spellings_name_one_document() {
        for spelling in [
            "/a/d é",
            "/a//d%20%C3%A9",
            "/a%2Fd%20%c3%a9?x=%zz/../#",
            "//%61/d é?",
        ] {
            assert_eq!(path(spelling).as_deref(), Ok("/a/d é"), "{spelling}");
        }
        assert_eq!(path("/a+b;c\\d").as_deref(), Ok("/a+b;c\\d"));
    }

    #[test]
    fn a_target_is_decoded_once() {
        assert_eq!(path("/%252e%252e/a%3Fb").as_deref(), Ok("/%2e%2e/a?b"));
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
            assert_eq!(path(climbing), Err(PathError::DotSegment), "{climbing}");
        }
        assert_eq!(path("/a%"), Err(PathError::BadEscape));
        assert_eq!(path("/a%00"), Err(PathError::Control));
        assert_eq!(path("/a#b"), Err(PathError::Delimiter));
        assert_eq!(path("http://host/a"), Err(PathError::Relative));
        assert_eq!(path(""), Err(PathError::Relative));
    }

    #[test]
    fn a_default_path_takes_the_id_literally() {
        let stored = default_path("10.1/a%41?b#c").unwrap();
        assert_eq!(stored, "/10.1/a%41?b#c");
        assert_eq!(path(&to_url(&stored)).unwrap(), stored);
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
