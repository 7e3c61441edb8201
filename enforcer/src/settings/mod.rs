//! The enforcer's settings as a user gives them, and how the file and the flags combine.

pub(crate) mod resolved;

use std::path::{Path, PathBuf};

use bitcard_support::{
    client::{Context, Token},
    settings::{self, HumanDuration},
};
use ed25519_dalek::VerifyingKey;
use serde::{Deserialize, Serialize};

use crate::{Address, Error};

/// An enforcer's settings. Each is a flag, a `BITCARD_*` variable and a key in TOML. What is set
/// here wins over the file that `config` names.
// The comments on the fields are also the text of `--help`.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[command(about = None, long_about = None, next_help_heading = "Enforcer settings")]
#[non_exhaustive]
pub struct Settings {
    /// The file that `bitcard enforcer add` prints; authority, token and ca are read again at each
    /// reconnection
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
    #[arg(
        long,
        env = "BITCARD_DENY_ENCODED_SLASHES",
        value_name = "BOOL",
        num_args = 0..=1,
        default_missing_value = "true"
    )]
    pub deny_encoded_slashes: Option<bool>,
    /// Let CORS preflight requests pass without a card
    #[arg(
        long,
        env = "BITCARD_ALLOW_PREFLIGHT",
        value_name = "BOOL",
        num_args = 0..=1,
        default_missing_value = "true"
    )]
    pub allow_preflight: Option<bool>,
    /// Allow everything, and record what would be denied
    #[arg(
        long,
        env = "BITCARD_SHADOW",
        value_name = "BOOL",
        num_args = 0..=1,
        default_missing_value = "true"
    )]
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
    /// Deny everything once the authority has not vouched for the policy for this long
    /// [default: never]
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
    /// How much each worker keeps of verified cards; a card of 1,024 bits takes about 330
    /// [default: 33554432]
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

    /// Reads the settings file, if there is one, and lays these settings over it.
    pub(crate) fn merged_with_file(&self) -> Result<Self, Error> {
        let Some(path) = &self.config else {
            return Ok(self.clone());
        };
        let mut from_file: Self = settings::read(path)?;

        settings::resolve_relative_to(&mut from_file.cache_dir, path);
        if from_file.decision_log.as_deref() != Some(Path::new("-")) {
            settings::resolve_relative_to(&mut from_file.decision_log, path);
        }
        if from_file.cache_dir.is_none() {
            from_file.cache_dir = Some(path.with_extension("cache"));
        }

        Ok(settings::overlay(&from_file, self)?)
    }

    /// How to reach the authority. It is checked, but no connection is made.
    pub(crate) fn context(&self) -> Result<Context, Error> {
        let context = Context {
            authority: required("authority", &self.authority)?,
            token: required("token", &self.token)?,
            ca: required("ca", &self.ca)?,
        };
        context.check()?;
        Ok(context)
    }

    /// The library's root key, which must vouch for all policy.
    pub(crate) fn root_key(&self) -> Result<VerifyingKey, Error> {
        let not_a_key = || Error::bad_setting("root is not an Ed25519 key in hex");
        let text = required("root", &self.root)?;
        let bytes = hex::decode(text).map_err(|_| not_a_key())?;
        VerifyingKey::try_from(bytes.as_slice()).map_err(|_| not_a_key())
    }

    /// Where the policy and the strikes are kept.
    pub(crate) fn cache_folder(&self) -> Result<PathBuf, Error> {
        required("cache_dir", &self.cache_dir)
    }
}

/// The value of a setting that has no default.
fn required<T: Clone>(name: &str, setting: &Option<T>) -> Result<T, Error> {
    setting.clone().ok_or_else(|| {
        Error::bad_setting(format!(
            "the setting {name} is missing; pass --config with what `bitcard enforcer add` prints"
        ))
    })
}
