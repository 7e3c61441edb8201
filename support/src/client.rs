//! A connection to the authority: TLS, a token on every call, and a limit on every wait.

use std::{error::Error, fmt, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use serde::{Deserialize, Serialize};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Uri},
};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::error::error_line;

/// How long connecting may take, for TCP and TLS together. A health check gets as long again.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How often a connection is pinged. It counts as broken after two intervals without an answer.
const PING_INTERVAL: Duration = Duration::from_secs(4);
/// How long each address is tried before the next one is tried beside it.
const HEAD_START: Duration = Duration::from_millis(150);

/// A channel that sends a token with every call. The generated clients are built on it.
pub type Connection = InterceptedService<Channel, Bearer>;

/// A secret that names a role at the authority. It never shows in `Debug` output.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token(pub String);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

impl From<String> for Token {
    fn from(text: String) -> Self {
        Self(text)
    }
}

/// How to reach the authority and be known to it: the content of a context file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Context {
    /// The members' addresses, as `https://host:port`. They are tried in order.
    pub authority: Vec<String>,
    pub token: Token,
    /// The certificates, as PEM, that the authority's own must lead to.
    pub ca: String,
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
    #[error("the authority's address {0:?} is not of the form https://host:port")]
    Address(String),
    #[error("no address of the authority is given")]
    NoAddress,
    #[error("the token holds characters that no token has")]
    Token,
    #[error("`ca` holds no usable certificate in PEM")]
    Certificate,
    #[error("cannot reach the authority at {address}: {cause}")]
    Unreachable { address: String, cause: String },
}

/// A member of the authority that took a connection.
enum ReachedMember {
    /// It is in touch with a majority, or is the only member that the context knows.
    Serving(Connection),
    /// It did not say that it is in touch with a majority.
    NotServing(Connection),
}

impl Context {
    /// Finds what is wrong with the context itself, with no connection made.
    pub fn check(&self) -> Result<(), ConnectError> {
        Bearer::new(&self.token)?;
        if self.authority.is_empty() {
            return Err(ConnectError::NoAddress);
        }
        for address in &self.authority {
            self.endpoint(address)?;
        }
        Ok(())
    }

    /// Connects to the first member that is in touch with a majority, or else to the first that
    /// answers at all. When none does, the error is that of the last to fail.
    ///
    /// Each address gets a short head start, so one that hangs delays the next only a little.
    pub async fn connect(&self) -> Result<Connection, ConnectError> {
        let mut attempts = FuturesUnordered::new();
        for (index, address) in (0u32..).zip(&self.authority) {
            attempts.push(self.reach_after(HEAD_START * index, address));
        }

        let mut fallback = None;
        let mut last_error = ConnectError::NoAddress;
        while let Some(attempt) = attempts.next().await {
            match attempt {
                Ok(ReachedMember::Serving(connection)) => return Ok(connection),
                Ok(ReachedMember::NotServing(connection)) => {
                    fallback = fallback.or(Some(connection));
                }
                Err(error) => last_error = error,
            }
        }
        fallback.ok_or(last_error)
    }

    /// Waits for `delay`, connects to one member, and asks after its health if there is a choice.
    async fn reach_after(
        &self,
        delay: Duration,
        address: &str,
    ) -> Result<ReachedMember, ConnectError> {
        tokio::time::sleep(delay).await;
        let channel = self.channel(address).await?;
        let serving = self.authority.len() == 1 || is_serving(channel.clone()).await;

        let connection = self.with_token(channel)?;
        if serving {
            Ok(ReachedMember::Serving(connection))
        } else {
            Ok(ReachedMember::NotServing(connection))
        }
    }

    /// Returns a connection that is made at its first use, and again whenever it has broken.
    pub fn connect_lazily(&self, address: &str) -> Result<Connection, ConnectError> {
        self.with_token(self.endpoint(address)?.connect_lazy())
    }

    /// Connects to one member, whatever its health.
    pub async fn connect_to(&self, address: &str) -> Result<Connection, ConnectError> {
        let channel = self.channel(address).await?;
        self.with_token(channel)
    }

    /// Opens a channel that sends no token.
    pub async fn channel(&self, address: &str) -> Result<Channel, ConnectError> {
        let endpoint = self.endpoint(address)?;
        let cause = match tokio::time::timeout(CONNECT_TIMEOUT, endpoint.connect()).await {
            Ok(Ok(channel)) => return Ok(channel),
            // The outermost error says no more than "transport error".
            Ok(Err(error)) => error_line(error.source().unwrap_or(&error)),
            Err(_) => format!("no answer within {} s", CONNECT_TIMEOUT.as_secs()),
        };
        Err(ConnectError::Unreachable {
            address: address.into(),
            cause,
        })
    }

    fn with_token(&self, channel: Channel) -> Result<Connection, ConnectError> {
        Ok(InterceptedService::new(channel, Bearer::new(&self.token)?))
    }

    /// Sets up TLS and the time limits for an address, with no connection made.
    fn endpoint(&self, address: &str) -> Result<Endpoint, ConnectError> {
        let host = host_of(address)?;
        let endpoint = Endpoint::from_shared(address.to_owned())
            .map_err(|_| ConnectError::Address(address.into()))?;
        if !self.ca.contains("-----BEGIN CERTIFICATE-----") {
            return Err(ConnectError::Certificate);
        }

        let tls = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&self.ca))
            .domain_name(host)
            .timeout(CONNECT_TIMEOUT);
        endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(2 * PING_INTERVAL)
            .tls_config(tls)
            .map_err(|_| ConnectError::Certificate)
    }
}

/// Asks a member's health service whether the member is in touch with a majority.
async fn is_serving(channel: Channel) -> bool {
    let mut health = HealthClient::new(channel);
    let check = health.check(HealthCheckRequest::default());
    match tokio::time::timeout(CONNECT_TIMEOUT, check).await {
        Ok(Ok(response)) => response.get_ref().status() == ServingStatus::Serving,
        Ok(Err(_)) | Err(_) => false,
    }
}

/// Returns the host of an `https://host:port` address. No other scheme will do: a token is never
/// sent in the clear.
pub fn host_of(address: &str) -> Result<String, ConnectError> {
    let malformed = || ConnectError::Address(address.into());
    let uri: Uri = address.parse().map_err(|_| malformed())?;
    if uri.scheme_str() != Some("https") || uri.path() != "/" || uri.port().is_none() {
        return Err(malformed());
    }

    let host = uri.host().ok_or_else(malformed)?;
    // An IPv6 address has brackets in a URL, and none in a certificate.
    Ok(host.trim_matches(['[', ']']).into())
}

/// An interceptor that puts the token on every call.
#[derive(Clone)]
pub struct Bearer(AsciiMetadataValue);

impl Bearer {
    fn new(token: &Token) -> Result<Self, ConnectError> {
        let mut value: AsciiMetadataValue = format!("Bearer {}", token.0)
            .parse()
            .map_err(|_| ConnectError::Token)?;
        value.set_sensitive(true);
        Ok(Self(value))
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request
            .metadata_mut()
            .insert("authorization", self.0.clone());
        Ok(request)
    }
}
