//! TLS: the library's own certificates, and a listener whose certificate can change while it runs.

use std::{
    fs,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use rustls::{
    ServerConfig,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::{ClientHello, ResolvesServerCert},
    sign::CertifiedKey,
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Semaphore, mpsc},
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use crate::machine::Identity;

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(5);
const HANDSHAKES_AT_ONCE: usize = 1024;
/// The files are looked at this often at most, when someone connects.
const RELOAD_INTERVAL: Duration = Duration::from_millis(250);

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but the provider that has adds minutes of C to a build"
)]
fn provider() -> CryptoProvider {
    ring::default_provider()
}

fn ca_parameters() -> CertificateParams {
    let mut parameters = CertificateParams::default();
    parameters
        .distinguished_name
        .push(DnType::CommonName, "bitcard library");
    parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    parameters
}

/// A new certificate authority: its key and its certificate, as PEM.
pub(crate) fn new_ca() -> Result<(String, String), rcgen::Error> {
    let key = KeyPair::generate()?;
    Ok((
        key.serialize_pem(),
        ca_parameters().self_signed(&key)?.pem(),
    ))
}

/// A certificate for these hosts and for loopback, followed by its key, as PEM.
pub(crate) fn issue(identity: &Identity, hosts: &[String]) -> Result<String, rcgen::Error> {
    let names = hosts
        .iter()
        .map(|host| host.trim_matches(['[', ']']))
        .chain(["localhost", "127.0.0.1", "::1"]);
    let mut parameters = CertificateParams::new(names.map(String::from).collect::<Vec<_>>())?;
    parameters
        .distinguished_name
        .push(DnType::CommonName, "bitcard authority");
    parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    parameters.use_authority_key_identifier_extension = true;
    let (key, issuer) = (
        KeyPair::generate()?,
        Issuer::new(ca_parameters(), KeyPair::from_pem(&identity.ca_key)?),
    );
    Ok(parameters.signed_by(&key, &issuer)?.pem() + &key.serialize_pem())
}

/// A certificate chain and its key in files. Changed files are taken up once they match each other.
#[derive(Debug)]
pub struct Certificate {
    files: [PathBuf; 2],
    current: Mutex<(Arc<CertifiedKey>, Instant)>,
}

impl Certificate {
    pub(crate) fn open(chain: PathBuf, key: PathBuf) -> Result<Arc<Self>, String> {
        let files = [chain, key];
        Ok(Arc::new(Self {
            current: Mutex::new((Arc::new(Self::load(&files)?), Instant::now())),
            files,
        }))
    }

    fn load([chain, key]: &[PathBuf; 2]) -> Result<CertifiedKey, String> {
        let read = |path: &PathBuf| {
            fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
        };
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(&read(chain)?)
            .map_while(Result::ok)
            .collect();
        if certificates.is_empty() {
            return Err(format!("{} holds no certificate in PEM", chain.display()));
        }
        let secret = PrivateKeyDer::from_pem_slice(&read(key)?);
        let secret =
            secret.map_err(|_| format!("{} holds no private key in PEM", key.display()))?;
        let unusable = |error| {
            format!(
                "the key in {} does not serve for {}: {error}",
                key.display(),
                chain.display()
            )
        };
        CertifiedKey::from_der(certificates, secret, &provider()).map_err(unusable)
    }

    pub fn acceptor(self: &Arc<Self>, protocol: &[u8]) -> Result<TlsAcceptor, rustls::Error> {
        let builder = ServerConfig::builder_with_provider(provider().into());
        let mut config = builder
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        config.alpn_protocols = vec![protocol.into()];
        // A resumed session would skip the new certificate.
        config.send_tls13_tickets = 0;
        Ok(Arc::new(config).into())
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        if current.1.elapsed() >= RELOAD_INTERVAL {
            match Self::load(&self.files) {
                Ok(loaded) => current.0 = Arc::new(loaded),
                Err(error) => tracing::warn!(error, "the last good certificate stays in use"),
            }
            current.1 = Instant::now();
        }
        Some(current.0.clone())
    }
}

/// Connections that have finished their handshake. It stops listening when the receiver is dropped.
pub fn accept(
    listener: TcpListener,
    acceptor: TlsAcceptor,
) -> mpsc::Receiver<TlsStream<TcpStream>> {
    let (ready, connections) = mpsc::channel(16);
    let handshakes = Arc::new(Semaphore::new(HANDSHAKES_AT_ONCE));
    tokio::spawn(async move {
        while let Ok(turn) = handshakes.clone().acquire_owned().await {
            let socket = tokio::select! {
                socket = bitcard_support::net::accept(&listener) => socket,
                () = ready.closed() => return,
            };
            let (handshake, ready) = (
                tokio::time::timeout(HANDSHAKE_LIMIT, acceptor.accept(socket)),
                ready.clone(),
            );
            tokio::spawn(async move {
                if let Ok(Ok(connection)) = handshake.await {
                    _ = ready.send(connection).await;
                }
                drop(turn);
            });
        }
    });
    connections
}
