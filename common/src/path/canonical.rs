//! Brings a path or a host to its canonical spelling, or says why it has none.

use std::borrow::Cow;

use percent_encoding::percent_decode;

/// The longest path, in bytes as sent.
pub const MAX_PATH: usize = 8 * 1024;

/// The longest host, in bytes, which is the limit of a DNS name.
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

/// Tells whether a request target is surely a canonical path already, as most are. It looks at each
/// byte once, and branches on none.
#[inline]
pub(super) fn is_surely_canonical(target: &[u8]) -> bool {
    let [b'/', rest @ ..] = target else {
        return false;
    };
    if target.len() > MAX_PATH {
        return false;
    }

    let mut suspect = false;
    for (&previous, &byte) in target.iter().zip(rest) {
        let special = matches!(byte, ..b' ' | 0x7f | b'?' | b'#' | b'%' | b'\\');
        let odd_segment_start = (previous == b'/') & matches!(byte, b'/' | b'.');
        suspect |= special | odd_segment_start;
    }
    !suspect
}

/// Decodes a path that is written as in a URL, once, and merges repeated slashes.
pub(super) fn canonical_path(written: &[u8]) -> Result<Cow<'_, [u8]>, PathError> {
    check_written_path(written)?;

    let mut path: Cow<'_, [u8]> = percent_decode(written).into();
    if path.iter().any(u8::is_ascii_control) {
        return Err(PathError::Control);
    }
    if segments(&path).any(is_dot_segment) {
        return Err(PathError::DotSegment);
    }

    if path.windows(2).any(|pair| pair == b"//") {
        path.to_mut()
            .dedup_by(|byte, previous| *byte == b'/' && *previous == b'/');
    }
    Ok(path)
}

/// Makes the checks that apply to a path before it is decoded.
fn check_written_path(written: &[u8]) -> Result<(), PathError> {
    if !written.starts_with(b"/") {
        return Err(PathError::Relative);
    }
    if written.len() > MAX_PATH {
        return Err(PathError::TooLong);
    }

    for (index, &byte) in written.iter().enumerate() {
        if byte == b'?' || byte == b'#' {
            return Err(PathError::Delimiter);
        }
        if byte == b'%' && !has_hex_pair_at(written, index + 1) {
            return Err(PathError::BadEscape);
        }
    }
    Ok(())
}

fn has_hex_pair_at(bytes: &[u8], start: usize) -> bool {
    match bytes.get(start..start + 2) {
        Some(pair) => pair.iter().all(u8::is_ascii_hexdigit),
        None => false,
    }
}

/// Splits a path at each `/`, and at each `\`, which some servers take for one.
pub(super) fn segments(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/' || byte == b'\\')
}

/// Tells whether some server reads a segment as `.` or `..`. Servlet containers drop what follows a
/// `;`, so `..;x` climbs there.
fn is_dot_segment(segment: &[u8]) -> bool {
    matches!(
        segment,
        [b'.'] | [b'.', b'.'] | [b'.', b';', ..] | [b'.', b'.', b';', ..]
    )
}

/// Returns a host in lower case, and without its port or a final dot.
pub(super) fn canonical_host(host: &[u8]) -> Result<Cow<'_, [u8]>, PathError> {
    let name = without_port(host);
    let name = name.strip_suffix(b".").unwrap_or(name);
    if !is_host_name(name) || name.len() > MAX_HOST {
        return Err(PathError::BadHost);
    }

    if name.iter().any(u8::is_ascii_uppercase) {
        Ok(Cow::Owned(name.to_ascii_lowercase()))
    } else {
        Ok(Cow::Borrowed(name))
    }
}

/// Cuts a host at its last colon, if nothing but digits follows that.
fn without_port(host: &[u8]) -> &[u8] {
    if let Some(colon) = host.iter().rposition(|&byte| byte == b':')
        && host[colon + 1..].iter().all(u8::is_ascii_digit)
    {
        return &host[..colon];
    }
    host
}

/// Tells whether this looks like a name, an IPv4 address, or an IPv6 address in brackets.
fn is_host_name(name: &[u8]) -> bool {
    match name {
        [b'[', address @ .., b']'] => address
            .iter()
            .all(|byte| byte.is_ascii_hexdigit() || b":.".contains(byte)),
        [] | [.., b'.'] => false,
        _ => name
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(byte)),
    }
}
