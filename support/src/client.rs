//! A connection to the authority: TLS, a token on every call, and a limit on every wait.

use std::{fmt, time::Duration};

use serde::{Deserialize, Serialize};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint},
};

use crate::describe;

/// For TCP and TLS together.
const CONNECT_LIMIT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_secs(10);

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
        self.authority.iter().try_for_each(|address| self.endpoint(address).map(drop))
    }

    /// Connects to the first address that answers.
    pub async fn connect(&self) -> Result<Connection, ConnectError> {
        let mut failure = ConnectError::NoAddress;
        for address in &self.authority {
            match self.connect_to(address).await {
                Ok(connection) => return Ok(connection),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    pub async fn connect_to(&self, address: &str) -> Result<Connection, ConnectError> {
        Ok(InterceptedService::new(self.channel(address).await?, Bearer::new(&self.token)?))
    }

    /// A channel that sends no token.
    pub async fn channel(&self, address: &str) -> Result<Channel, ConnectError> {
        let unreachable = |cause| ConnectError::Unreachable { address: address.into(), cause };
        match tokio::time::timeout(CONNECT_LIMIT, self.endpoint(address)?.connect()).await {
            Ok(Ok(channel)) => Ok(channel),
            Ok(Err(error)) => Err(unreachable(describe(std::error::Error::source(&error).unwrap_or(&error)))),
            Err(_) => Err(unreachable(format!("no answer within {} s", CONNECT_LIMIT.as_secs()))),
        }
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, ConnectError> {
        let bad_address = || ConnectError::Address(address.into());
        let endpoint = Endpoint::from_shared(address.to_owned()).map_err(|_| bad_address())?;
        // A token is never sent in the clear.
        let host = endpoint.uri().host().filter(|_| endpoint.uri().scheme_str() == Some("https"));
        let name = host.ok_or_else(bad_address)?.trim_matches(['[', ']']);
        if !self.ca.contains("-----BEGIN CERTIFICATE-----") {
            return Err(ConnectError::Certificate);
        }
        let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(&self.ca)).domain_name(name);
        endpoint
            .connect_timeout(CONNECT_LIMIT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_INTERVAL)
            .tls_config(tls.timeout(CONNECT_LIMIT))
            .map_err(|_| ConnectError::Certificate)
    }
}

/// Puts the token on every call.
#[derive(Clone)]
pub struct Bearer(AsciiMetadataValue);

impl Bearer {
    fn new(token: &Token) -> Result<Self, ConnectError> {
        let mut value: AsciiMetadataValue = format!("Bearer {}", token.0).parse().map_err(|_| ConnectError::Token)?;
        value.set_sensitive(true);
        Ok(Self(value))
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}
