//! A connection to the authority: TLS, a token on every call, and a limit on every wait.

use std::{fmt, time::Duration};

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

use crate::describe;

/// For TCP and TLS together.
const CONNECT_LIMIT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_secs(4);
const HEAD_START: Duration = Duration::from_millis(150);

/// What the generated clients are built on.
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
    /// `https://host:port` addresses, tried in order.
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

impl Context {
    /// Finds what is wrong with the context itself, with no connection made.
    pub fn check(&self) -> Result<(), ConnectError> {
        Bearer::new(&self.token)?;
        self.authority.first().ok_or(ConnectError::NoAddress)?;
        self.authority
            .iter()
            .try_for_each(|address| self.endpoint(address).map(drop))
    }

    /// Connects to the first member that is in touch with a majority, or else to any that answers.
    ///
    /// Each address gets a short head start, so one that hangs delays the next only a little.
    pub async fn connect(&self) -> Result<Connection, ConnectError> {
        let attempt = async |(address, place): (&String, u32)| {
            tokio::time::sleep(HEAD_START * place).await;
            let channel = self.channel(address).await?;
            let mut health = HealthClient::new(channel.clone());
            let asked =
                tokio::time::timeout(CONNECT_LIMIT, health.check(HealthCheckRequest::default()));
            let serving = self.authority.len() == 1
                || matches!(asked.await, Ok(Ok(answer)) if answer.get_ref().status() == ServingStatus::Serving);
            Ok((
                InterceptedService::new(channel, Bearer::new(&self.token)?),
                serving,
            ))
        };
        let mut attempts = FuturesUnordered::new();
        for place in self.authority.iter().zip(0..) {
            attempts.push(attempt(place));
        }
        let mut best = Err(ConnectError::NoAddress);
        while let Some(outcome) = attempts.next().await {
            match outcome {
                Ok((connection, true)) => return Ok(connection),
                outcome if best.is_err() => best = outcome.map(|(connection, _)| connection),
                _ => {}
            }
        }
        best
    }

    /// A connection that is made at its first use, and again whenever it has broken.
    pub fn connect_lazily(&self, address: &str) -> Result<Connection, ConnectError> {
        Ok(InterceptedService::new(
            self.endpoint(address)?.connect_lazy(),
            Bearer::new(&self.token)?,
        ))
    }

    pub async fn connect_to(&self, address: &str) -> Result<Connection, ConnectError> {
        Ok(InterceptedService::new(
            self.channel(address).await?,
            Bearer::new(&self.token)?,
        ))
    }

    /// A channel that sends no token.
    pub async fn channel(&self, address: &str) -> Result<Channel, ConnectError> {
        let unreachable = |cause| ConnectError::Unreachable {
            address: address.into(),
            cause,
        };
        match tokio::time::timeout(CONNECT_LIMIT, self.endpoint(address)?.connect()).await {
            Ok(Ok(channel)) => Ok(channel),
            Ok(Err(error)) => Err(unreachable(describe(
                std::error::Error::source(&error).unwrap_or(&error),
            ))),
            Err(_) => Err(unreachable(format!(
                "no answer within {} s",
                CONNECT_LIMIT.as_secs()
            ))),
        }
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, ConnectError> {
        let name = host_of(address)?;
        let endpoint = Endpoint::from_shared(address.to_owned())
            .map_err(|_| ConnectError::Address(address.into()))?;
        if !self.ca.contains("-----BEGIN CERTIFICATE-----") {
            return Err(ConnectError::Certificate);
        }
        let tls = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&self.ca))
            .domain_name(name);
        endpoint
            .connect_timeout(CONNECT_LIMIT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(2 * PING_INTERVAL)
            .tls_config(tls.timeout(CONNECT_LIMIT))
            .map_err(|_| ConnectError::Certificate)
    }
}

/// The host of an `https://host:port` address. No other scheme will do: a token is never sent in the clear.
pub fn host_of(address: &str) -> Result<String, ConnectError> {
    let uri = address
        .parse::<Uri>()
        .ok()
        .filter(|uri| uri.scheme_str() == Some("https") && uri.path() == "/");
    let host = uri
        .as_ref()
        .filter(|uri| uri.port().is_some())
        .and_then(Uri::host);
    host.map(|host| host.trim_matches(['[', ']']).into())
        .ok_or_else(|| ConnectError::Address(address.into()))
}

/// Puts the token on every call.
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
