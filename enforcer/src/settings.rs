//! The enforcer's settings.

use std::{path::PathBuf, time::Duration};

use bitcard_common::{card, decision::MAX_LEEWAY};
use bitcard_support::{
    client::{Context, Token},
    settings::{self, HumanDuration},
};
use ed25519_dalek::VerifyingKey;
use http::HeaderName;
use serde::{Deserialize, Serialize};

use crate::{Address, Error};

/// Each is a flag, a `BITCARD_*` variable and a key in TOML. What is set here wins over the file.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[command(about = None, long_about = None, next_help_heading = "Enforcer settings")]
#[non_exhaustive]
pub struct Settings {
    /// The file that `bitcard enforcer add` prints; authority, token and ca are read again at each reconnection
    #[arg(long, env = "BITCARD_CONFIG", value_name = "FILE")]
    #[serde(skip)]
    pub config: Option<PathBuf>,
    /// The authority's members, each as `https://host:port`
    #[arg(
        long,
        env = "BITCARD_AUTHORITY",
        value_name = "URL",
        value_delimiter = ','
    )]
    pub authority: Option<Vec<String>>,
    /// This enforcer's token; other users can see a flag, so prefer the file or the variable
    #[arg(long, env = "BITCARD_TOKEN", hide_env_values = true)]
    pub token: Option<Token>,
    /// The library's root key, in hex; only policy that it vouches for is believed
    #[arg(long, env = "BITCARD_ROOT", value_name = "KEY")]
    pub root: Option<String>,
    /// This enforcer's site
    #[arg(long, env = "BITCARD_SITE")]
    pub site: Option<String>,
    /// Where HTTP is served, as `host:port` or `unix:PATH` [default: 127.0.0.1:7402]
    #[arg(long, env = "BITCARD_LISTEN", value_name = "ADDRESS")]
    pub listen: Option<Address>,
    /// Where gRPC is served, for Envoy and for programs [default: nowhere]
    #[arg(long, env = "BITCARD_GRPC_LISTEN", value_name = "ADDRESS")]
    pub grpc_listen: Option<Address>,
    /// Where the policy is kept [default: the config file's name, ending in .cache]
    #[arg(long, env = "BITCARD_CACHE_DIR", value_name = "DIR")]
    pub cache_dir: Option<PathBuf>,
    /// How many threads answer checks [default: one for each core, at most 8]
    #[arg(long, env = "BITCARD_WORKERS", value_name = "N")]
    pub workers: Option<usize>,
    /// The one header that holds the original target [default: X-Forwarded-Uri]
    #[arg(long, env = "BITCARD_TARGET_HEADER", value_name = "NAME")]
    pub target_header: Option<String>,
    /// The one header that holds the original host [default: X-Forwarded-Host]
    #[arg(long, env = "BITCARD_HOST_HEADER", value_name = "NAME")]
    pub host_header: Option<String>,
    /// Also take the card from this query parameter, for media players
    #[arg(long, env = "BITCARD_QUERY_PARAMETER", value_name = "NAME")]
    pub query_parameter: Option<String>,
    /// Deny a path that holds `%2F`, which otherwise counts as `/`
    #[arg(long, env = "BITCARD_DENY_ENCODED_SLASHES", value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub deny_encoded_slashes: Option<bool>,
    /// Let CORS preflight requests pass without a card
    #[arg(long, env = "BITCARD_ALLOW_PREFLIGHT", value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub allow_preflight: Option<bool>,
    /// Allow everything, and record what would be denied
    #[arg(long, env = "BITCARD_SHADOW", value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub shadow: Option<bool>,
    /// Mark the cookie Secure; turn it off only for a site without TLS [default: true]
    #[arg(long, env = "BITCARD_COOKIE_SECURE", value_name = "BOOL")]
    pub cookie_secure: Option<bool>,
    /// Share the cookie with the hosts of this domain
    #[arg(long, env = "BITCARD_COOKIE_DOMAIN", value_name = "DOMAIN")]
    pub cookie_domain: Option<String>,
    /// Append each decision to this file as a line of JSON; `-` is standard output
    #[arg(long, env = "BITCARD_DECISION_LOG", value_name = "FILE")]
    pub decision_log: Option<PathBuf>,
    /// How far this clock may differ from the authority's, up to 15m [default: 60s]
    #[arg(long, env = "BITCARD_LEEWAY", value_name = "TIME")]
    pub leeway: Option<HumanDuration>,
    /// Deny everything once the authority has not vouched for the policy for this long [default: never]
    #[arg(long, env = "BITCARD_MAX_STALENESS", value_name = "TIME")]
    pub max_staleness: Option<HumanDuration>,
    /// In characters; an epoch with longer cards is refused [default: 16384]
    #[arg(long, env = "BITCARD_MAX_CARD_LENGTH", value_name = "N")]
    pub max_card_length: Option<usize>,
    /// For all the headers of a request [default: 98304]
    #[arg(long, env = "BITCARD_MAX_HEADER_BYTES", value_name = "N")]
    pub max_header_bytes: Option<usize>,
    /// For each listener [default: 4096]
    #[arg(long, env = "BITCARD_MAX_CONNECTIONS", value_name = "N")]
    pub max_connections: Option<usize>,
    /// Close a connection that has completed no request for this long [default: 150s]
    #[arg(long, env = "BITCARD_IDLE_TIMEOUT", value_name = "TIME")]
    pub idle_timeout: Option<HumanDuration>,
    /// How long requests that are under way may take after SIGTERM [default: 10s]
    #[arg(long, env = "BITCARD_DRAIN_TIMEOUT", value_name = "TIME")]
    pub drain_timeout: Option<HumanDuration>,
    /// How much each worker keeps of verified cards; a card of 1,024 bits takes about 330 [default: 33554432]
    #[arg(long, env = "BITCARD_CARD_CACHE_BYTES", value_name = "N")]
    pub card_cache_bytes: Option<usize>,
    /// The certificates that the authority's own must lead to, as PEM
    #[arg(
        long,
        env = "BITCARD_CA",
        value_name = "PEM",
        hide_env_values = true,
        allow_hyphen_values = true
    )]
    pub ca: Option<String>,
}

impl Settings {
    /// Settings that all come from a file, which is read when the enforcer starts.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self {
            config: Some(path.into()),
            ..Self::default()
        }
    }

    /// With what the file says now beneath them.
    pub(crate) fn with_file(&self) -> Result<Self, Error> {
        let Some(path) = &self.config else {
            return Ok(self.clone());
        };
        let mut filed: Self = settings::read(path)?;
        settings::anchor(&mut filed.cache_dir, path);
        if filed.decision_log.as_deref() != Some("-".as_ref()) {
            settings::anchor(&mut filed.decision_log, path);
        }
        filed
            .cache_dir
            .get_or_insert_with(|| path.with_extension("cache"));
        Ok(settings::overlay(&filed, self)?)
    }

    pub(crate) fn context(&self) -> Result<Context, Error> {
        let context = Context {
            authority: required("authority", &self.authority)?,
            token: required("token", &self.token)?,
            ca: required("ca", &self.ca)?,
        };
        Ok(context.check().map(|()| context)?)
    }

    pub(crate) fn root(&self) -> Result<VerifyingKey, Error> {
        let key = hex::decode(required("root", &self.root)?)
            .ok()
            .and_then(|bytes| bytes[..].try_into().ok());
        key.ok_or_else(|| Error::bad_setting("root is not an Ed25519 key in hex"))
    }
}

pub(crate) fn required<T: Clone>(name: &str, setting: &Option<T>) -> Result<T, Error> {
    let missing = || {
        format!(
            "the setting {name} is missing; pass --config with what `bitcard enforcer add` prints"
        )
    };
    setting.clone().ok_or_else(|| Error::bad_setting(missing()))
}

/// The settings that decide what the enforcer does, checked and with their defaults filled in.
pub(crate) struct Rules {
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
    /// What follows the card in `Set-Cookie`.
    pub(crate) cookie_attributes: String,
    pub(crate) max_header_bytes: usize,
    pub(crate) max_connections: usize,
    pub(crate) idle_timeout: Duration,
    pub(crate) drain_timeout: Duration,
}

impl TryFrom<&Settings> for Rules {
    type Error = Error;

    fn try_from(given: &Settings) -> Result<Self, Error> {
        let header = |name: &Option<String>, usual| {
            let name = name.as_deref().unwrap_or(usual);
            name.parse()
                .map_err(|_| Error::bad_setting(format!("{name:?} is not the name of a header")))
        };
        // The cookie outlives the card, so that a reader who returns late can be renewed. Browsers allow 400 days.
        let mut cookie_attributes = "; Path=/; Max-Age=34560000; HttpOnly; SameSite=Lax".to_owned();
        cookie_attributes.extend((given.cookie_secure != Some(false)).then_some("; Secure"));
        cookie_attributes.extend(
            given
                .cookie_domain
                .iter()
                .map(|domain| format!("; Domain={domain}")),
        );
        let cores = || {
            std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(8)
        };
        let rules = Self {
            site: required("site", &given.site)?,
            leeway: HumanDuration::or(given.leeway, 60),
            max_staleness: given.max_staleness.map(|span| span.0),
            max_card_length: given.max_card_length.unwrap_or(card::MAX_LENGTH),
            card_cache_bytes: given.card_cache_bytes.unwrap_or(32 << 20),
            deny_encoded_slashes: given.deny_encoded_slashes == Some(true),
            shadow: given.shadow == Some(true),
            listen: given
                .listen
                .clone()
                .unwrap_or(Address::Tcp(([127, 0, 0, 1], 7402).into())),
            grpc_listen: given.grpc_listen.clone(),
            workers: given.workers.unwrap_or_else(cores),
            target_header: header(&given.target_header, "x-forwarded-uri")?,
            host_header: header(&given.host_header, "x-forwarded-host")?,
            query_parameter: given.query_parameter.clone(),
            allow_preflight: given.allow_preflight == Some(true),
            cookie_attributes,
            max_header_bytes: given.max_header_bytes.unwrap_or(96 << 10),
            max_connections: given.max_connections.unwrap_or(4096),
            // Longer than the proxies keep an idle connection, so that they close first and no request is cut.
            idle_timeout: HumanDuration::or(given.idle_timeout, 150),
            drain_timeout: HumanDuration::or(given.drain_timeout, 10),
        };
        let is_word = |text: &String| {
            !text.is_empty()
                && text
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        let faults = [
            (rules.leeway > MAX_LEEWAY, "leeway is at most 15m"),
            (
                rules.max_staleness.is_some_and(|limit| limit.as_secs() < 5),
                "max_staleness is at least 5s",
            ),
            (
                !(300..=card::MAX_LENGTH).contains(&rules.max_card_length),
                "max_card_length runs from 300 to 16384",
            ),
            (
                !(1..=1024).contains(&rules.workers),
                "workers runs from 1 to 1024",
            ),
            (
                !(8192..=1 << 20).contains(&rules.max_header_bytes),
                "max_header_bytes runs from 8192 to 1048576",
            ),
            (
                !(1..=1 << 20).contains(&rules.max_connections),
                "max_connections runs from 1 to 1048576",
            ),
            (
                rules.idle_timeout < Duration::from_secs(1),
                "idle_timeout is at least 1s",
            ),
            (
                rules.target_header == rules.host_header,
                "target_header and host_header must differ",
            ),
            (
                !given.cookie_domain.iter().all(is_word),
                "cookie_domain is a name such as example.org",
            ),
            (
                !given.query_parameter.iter().all(is_word),
                "query_parameter has only letters, digits and `-._`",
            ),
        ];
        faults
            .into_iter()
            .find(|fault| fault.0)
            .map_or(Ok(rules), |fault| Err(Error::bad_setting(fault.1)))
    }
}
