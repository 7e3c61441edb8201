//! The cookie in which a browser keeps the secret of its session.

use axum::http::{HeaderMap, header};

/// The name and attributes of one console's cookie.
///
/// Cookies know no ports, so the port in the name keeps two consoles on one host apart.
pub(crate) struct SessionCookie {
    name: String,
    attributes: &'static str,
}

impl SessionCookie {
    /// The cookie of a console without TLS.
    pub(crate) fn for_http(port: u16) -> Self {
        Self {
            name: format!("bitcard-console-{port}"),
            attributes: "Path=/; HttpOnly; SameSite=Lax",
        }
    }

    /// The cookie of a console with TLS. Its prefix keeps other hosts from setting it.
    pub(crate) fn for_https(port: u16) -> Self {
        Self {
            name: format!("__Host-bitcard-console-{port}"),
            attributes: "Path=/; HttpOnly; SameSite=Lax; Secure",
        }
    }

    /// Returns the secret that a request carries, which is empty if it carries none.
    pub(crate) fn read<'a>(&self, headers: &'a HeaderMap) -> &'a str {
        let prefix = format!("{}=", self.name);
        // The header is split as bytes, because the host's other cookies need not be text.
        for line in headers.get_all(header::COOKIE) {
            for cookie in line.as_bytes().split(|&byte| byte == b';') {
                if let Some(secret) = cookie.trim_ascii().strip_prefix(prefix.as_bytes()) {
                    return str::from_utf8(secret).unwrap_or_default();
                }
            }
        }
        ""
    }

    /// The `Set-Cookie` value that makes a browser keep this secret.
    pub(crate) fn set(&self, secret: &str) -> String {
        format!("{}={secret}; {}", self.name, self.attributes)
    }

    /// The `Set-Cookie` value that makes a browser forget its secret.
    pub(crate) fn clear(&self) -> String {
        format!("{}=; Max-Age=0; {}", self.name, self.attributes)
    }
}
