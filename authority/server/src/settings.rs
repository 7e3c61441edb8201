//! The authority's settings.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use anyhow::{Result, ensure};
use bitcard_machine::{
    Config, MAX_CARD_LIFETIME,
    commands::{MAX_LIVE_EPOCHS, Retention},
    records::Canary,
};
use bitcard_support::settings::{HumanDuration, Share};
use serde::{Deserialize, Serialize};

const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;

/// Each is a flag, a `BITCARD_*` variable and a key in TOML.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[command(next_help_heading = "Authority settings")]
#[non_exhaustive]
pub struct Settings {
    /// Where gRPC is served [default: 127.0.0.1:7400]
    #[arg(long, env = "BITCARD_LISTEN", value_name = "ADDRESS")]
    pub listen: Option<SocketAddr>,
    /// How others reach this member, as `https://host:port` [default: its first host, and the port
    /// it listens on]
    #[arg(long, env = "BITCARD_ADVERTISE", value_name = "URL")]
    pub advertise: Option<String>,
    /// Where the console and the metrics are served, with TLS beyond loopback [default: nowhere]
    #[arg(long, env = "BITCARD_CONSOLE_LISTEN", value_name = "ADDRESS")]
    pub console_listen: Option<SocketAddr>,
    /// Your own certificate chain, as PEM; it is read again when it changes
    #[arg(long, env = "BITCARD_TLS_CERT", value_name = "FILE")]
    pub tls_cert: Option<PathBuf>,
    /// Its private key, as PEM [default: the same file]
    #[arg(long, env = "BITCARD_TLS_KEY", value_name = "FILE")]
    pub tls_key: Option<PathBuf>,
    /// How long a card lasts [default: 7d]
    #[arg(long, env = "BITCARD_CARD_LIFETIME", value_name = "TIME")]
    pub card_lifetime: Option<HumanDuration>,
    /// Refuse a card that would open more than this share of the unpaid catalogue
    #[arg(long, env = "BITCARD_MAX_LEAK", value_name = "SHARE")]
    pub max_leak: Option<Share>,
    /// How long cards keep opening after their order has shrunk [default: 1h]
    #[arg(long, env = "BITCARD_GRACE", value_name = "TIME")]
    pub grace: Option<HumanDuration>,
    /// How long after its expiry a card can be renewed [default: 90d]
    #[arg(long, env = "BITCARD_RENEWAL_WINDOW", value_name = "TIME")]
    pub renewal_window: Option<HumanDuration>,
    /// How long a strike counts [default: 30d]
    #[arg(long, env = "BITCARD_STRIKE_WINDOW", value_name = "TIME")]
    pub strike_window: Option<HumanDuration>,
    /// Plan and roll out a new epoch this often
    #[arg(long, env = "BITCARD_REPLAN_EVERY", value_name = "TIME")]
    pub replan_every: Option<HumanDuration>,
    /// Do so when a fresh plan would save this share of the leak
    #[arg(long, env = "BITCARD_REPLAN_DRIFT", value_name = "SHARE")]
    pub replan_drift: Option<Share>,
    /// Try each automatic epoch on this share of customers first
    #[arg(long, env = "BITCARD_REPLAN_CANARY", value_name = "SHARE")]
    pub replan_canary: Option<Share>,
    /// For this long [default: 1h]
    #[arg(long, env = "BITCARD_REPLAN_CANARY_FOR", value_name = "TIME")]
    pub replan_canary_for: Option<HumanDuration>,
    /// Automatic re-planning waits while this many epochs are live [default: 8]
    #[arg(long, env = "BITCARD_MAX_LIVE_EPOCHS", value_name = "N")]
    pub max_live_epochs: Option<usize>,
    /// How long epochs, keys and revocations outlast their last card; keep it above the enforcers'
    /// leeway [default: 1h]
    #[arg(long, env = "BITCARD_PRUNE_MARGIN", value_name = "TIME")]
    pub prune_margin: Option<HumanDuration>,
    /// How long the audit log is kept [default: 400d]
    #[arg(long, env = "BITCARD_AUDIT_RETENTION", value_name = "TIME")]
    pub audit_retention: Option<HumanDuration>,
}

impl Settings {
    pub(crate) fn listen(&self) -> SocketAddr {
        self.listen.unwrap_or(([127, 0, 0, 1], 7400).into())
    }

    /// Fills in the defaults of the settings that the machine needs, and checks them all.
    pub(crate) fn to_config(&self) -> Result<Config> {
        let card_lifetime = HumanDuration::or(self.card_lifetime, 7 * DAY);
        let canary_duration = HumanDuration::or(self.replan_canary_for, HOUR);
        let config = Config {
            card_lifetime,
            max_leak: self.max_leak.map(Share::get),
            grace: HumanDuration::or(self.grace, HOUR),
            strike_window: HumanDuration::or(self.strike_window, 30 * DAY),
            replan_every: self.replan_every.map(|every| every.0),
            replan_drift: self.replan_drift.map(Share::get),
            replan_canary: self.replan_canary.map(|share| Canary {
                share: share.get(),
                duration: Some(canary_duration.into()),
            }),
            max_live_epochs: self.max_live_epochs.unwrap_or(8),
            retention: Retention {
                margin: HumanDuration::or(self.prune_margin, HOUR),
                renewal: HumanDuration::or(self.renewal_window, 90 * DAY),
                rollback: card_lifetime,
                audit: HumanDuration::or(self.audit_retention, 400 * DAY),
            },
        };
        check_config(&config)?;
        ensure!(
            self.tls_key.is_none() || self.tls_cert.is_some(),
            "tls_key needs tls_cert"
        );
        Ok(config)
    }
}

fn check_config(config: &Config) -> Result<()> {
    let second = Duration::from_secs(1);
    ensure!(
        (second..=MAX_CARD_LIFETIME).contains(&config.card_lifetime),
        "card_lifetime runs from 1s to 366d"
    );
    ensure!(
        config.strike_window >= second,
        "strike_window is at least 1s"
    );
    if let Some(every) = config.replan_every {
        ensure!(every >= second, "replan_every is at least 1s");
    }
    if let Some(share) = config.replan_drift {
        ensure!(share > 0.0, "replan_drift must be above 0");
    }
    if let Some(canary) = config.replan_canary {
        ensure!(canary.share > 0.0, "replan_canary must be above 0");
    }
    ensure!(
        (2..=MAX_LIVE_EPOCHS).contains(&config.max_live_epochs),
        "max_live_epochs runs from 2 to 64"
    );
    Ok(())
}
