//! How a new member is reached.

use anyhow::Result;
use bitcard_support::client::host_of;

use crate::{settings::Settings, tls::Certificate};

/// The settings, names and certificate of a new member.
#[derive(Clone, Debug, Default)]
pub struct Setup {
    /// The settings to write to the folder's `bitcard.toml`.
    pub settings: Settings,
    /// Names and addresses for its certificate, beside loopback. The first is advertised.
    pub hosts: Vec<String>,
    /// With a certificate of the operator's own, the authority that it leads to, as PEM.
    pub ca: Option<String>,
}

impl Setup {
    /// Checks the settings, and returns the member's address as `https://host:port`.
    pub fn address(&self) -> Result<String> {
        self.settings.to_config()?;
        if let Some(chain_file) = &self.settings.tls_cert {
            Certificate::open(chain_file, self.settings.tls_key.as_deref())?;
        }
        let address = match &self.settings.advertise {
            Some(address) => address.clone(),
            None => format!("https://{}:{}", self.host(), self.settings.listen().port()),
        };
        host_of(&address)?;
        Ok(address)
    }

    /// The hosts for the member's certificate: those given, and that of its address.
    pub fn all_hosts(&self) -> Result<Vec<String>> {
        let advertised = host_of(&self.address()?)?;
        let mut hosts = self.hosts.clone();
        if !hosts.contains(&advertised) {
            hosts.push(advertised);
        }
        Ok(hosts)
    }

    /// The first host, or else the address that the member listens on, as a URL spells it.
    fn host(&self) -> String {
        let listening = self.settings.listen().ip();
        let host = match self.hosts.first() {
            Some(host) => host.clone(),
            None if listening.is_unspecified() => "127.0.0.1".into(),
            None => listening.to_string(),
        };
        let is_bare_ipv6 = host.contains(':') && !host.starts_with('[');
        if is_bare_ipv6 {
            format!("[{host}]")
        } else {
            host
        }
    }
}
