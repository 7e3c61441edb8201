//! The defaults and the limits of the settings.

use std::{num::NonZeroUsize, thread, time::Duration};

use bitcard_common::{card, decision::MAX_LEEWAY};
use bitcard_support::settings::HumanDuration;
use http::HeaderName;

use super::{Settings, required};
use crate::{Address, Error};

/// The settings that decide what the enforcer does, checked and with their defaults filled in.
/// [`Settings`] says what each means.
pub(crate) struct ResolvedSettings {
    pub(crate) site: String,
    pub(crate) leeway: Duration,
    pub(crate) max_staleness: Option<Duration>,
    pub(crate) max_card_length: usize,
    pub(crate) card_cache_bytes: usize,
    pub(crate) deny_encoded_slashes: bool,
    pub(crate) shadow: bool,
    pub(crate) listen: Address,
    pub(crate) grpc_listen: Option<Address>,
    pub(crate) workers: usize,
    pub(crate) target_header: HeaderName,
    pub(crate) host_header: HeaderName,
    pub(crate) query_parameter: Option<String>,
    pub(crate) allow_preflight: bool,
    /// The text that follows the card in `Set-Cookie`.
    pub(crate) cookie_attributes: String,
    pub(crate) max_header_bytes: usize,
    pub(crate) max_connections: usize,
    pub(crate) idle_timeout: Duration,
    pub(crate) drain_timeout: Duration,
}

impl ResolvedSettings {
    /// Fills in the defaults, and refuses the first setting that is not valid.
    pub(crate) fn new(given: &Settings) -> Result<Self, Error> {
        let default_listen = Address::Tcp(([127, 0, 0, 1], 7402).into());
        let resolved = Self {
            site: required("site", &given.site)?,
            leeway: HumanDuration::or(given.leeway, 60),
            max_staleness: given.max_staleness.map(|limit| limit.0),
            max_card_length: given.max_card_length.unwrap_or(card::MAX_LENGTH),
            card_cache_bytes: given.card_cache_bytes.unwrap_or(32 << 20),
            deny_encoded_slashes: given.deny_encoded_slashes.unwrap_or(false),
            shadow: given.shadow.unwrap_or(false),
            listen: given.listen.clone().unwrap_or(default_listen),
            grpc_listen: given.grpc_listen.clone(),
            workers: given.workers.unwrap_or_else(default_workers),
            target_header: header_name(given.target_header.as_deref(), "x-forwarded-uri")?,
            host_header: header_name(given.host_header.as_deref(), "x-forwarded-host")?,
            query_parameter: given.query_parameter.clone(),
            allow_preflight: given.allow_preflight.unwrap_or(false),
            cookie_attributes: cookie_attributes(given),
            max_header_bytes: given.max_header_bytes.unwrap_or(96 << 10),
            max_connections: given.max_connections.unwrap_or(4096),
            // The default is longer than the proxies keep an idle connection, so that they close
            // first and no request is cut.
            idle_timeout: HumanDuration::or(given.idle_timeout, 150),
            drain_timeout: HumanDuration::or(given.drain_timeout, 10),
        };

        resolved.check_ranges().map_err(Error::bad_setting)?;
        resolved.check_names(given).map_err(Error::bad_setting)?;
        Ok(resolved)
    }

    fn check_ranges(&self) -> Result<(), &'static str> {
        if self.leeway > MAX_LEEWAY {
            return Err("leeway is at most 15m");
        }
        if self.max_staleness.is_some_and(|limit| limit.as_secs() < 5) {
            return Err("max_staleness is at least 5s");
        }
        if !(300..=card::MAX_LENGTH).contains(&self.max_card_length) {
            return Err("max_card_length runs from 300 to 16384");
        }
        if !(1..=1024).contains(&self.workers) {
            return Err("workers runs from 1 to 1024");
        }
        if !(8192..=1 << 20).contains(&self.max_header_bytes) {
            return Err("max_header_bytes runs from 8192 to 1048576");
        }
        if !(1..=1 << 20).contains(&self.max_connections) {
            return Err("max_connections runs from 1 to 1048576");
        }
        if self.idle_timeout < Duration::from_secs(1) {
            return Err("idle_timeout is at least 1s");
        }
        Ok(())
    }

    fn check_names(&self, given: &Settings) -> Result<(), &'static str> {
        if self.target_header == self.host_header {
            return Err("target_header and host_header must differ");
        }
        if let Some(domain) = &given.cookie_domain
            && !is_plain_name(domain)
        {
            return Err("cookie_domain is a name such as example.org");
        }
        if let Some(parameter) = &self.query_parameter
            && !is_plain_name(parameter)
        {
            return Err("query_parameter has only letters, digits and `-._`");
        }
        Ok(())
    }
}

/// One worker for each core, up to eight.
fn default_workers() -> usize {
    let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
    cores.min(8)
}

fn header_name(given: Option<&str>, default: &str) -> Result<HeaderName, Error> {
    let name = given.unwrap_or(default);
    name.parse()
        .map_err(|_| Error::bad_setting(format!("{name:?} is not the name of a header")))
}

fn cookie_attributes(given: &Settings) -> String {
    // The cookie outlives the card, so that a reader who returns late can be renewed. Browsers
    // allow 400 days.
    let mut attributes = "; Path=/; Max-Age=34560000; HttpOnly; SameSite=Lax".to_owned();
    if given.cookie_secure.unwrap_or(true) {
        attributes.push_str("; Secure");
    }
    if let Some(domain) = &given.cookie_domain {
        attributes.push_str("; Domain=");
        attributes.push_str(domain);
    }
    attributes
}

/// Whether the text can stand in a header or a query with no escaping.
fn is_plain_name(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    !text.is_empty() && text.bytes().all(is_plain)
}
