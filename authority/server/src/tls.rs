//! A TLS listener whose certificate can change while it runs.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow, bail};
use bitcard_support::{lock, net};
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
    time::timeout,
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const HANDSHAKES_AT_ONCE: usize = 1024;
/// The files are read again when someone connects, but at most this often.
const RELOAD_INTERVAL: Duration = Duration::from_millis(250);

/// A certificate chain and its key in files. Changed files are taken up once they match each other.
#[derive(Debug)]
pub struct Certificate {
    chain_file: PathBuf,
    key_file: PathBuf,
    loaded: Mutex<LoadedKey>,
}

#[derive(Debug)]
struct LoadedKey {
    key: Arc<CertifiedKey>,
    checked_at: Instant,
}

impl Certificate {
    /// Opens a chain and its key. With no file of its own, the key is in the chain's.
    pub(crate) fn open(chain_file: &Path, key_file: Option<&Path>) -> Result<Arc<Self>> {
        let key_file = key_file.unwrap_or(chain_file);
        let loaded = LoadedKey {
            key: Arc::new(load(chain_file, key_file)?),
            checked_at: Instant::now(),
        };
        Ok(Arc::new(Self {
            chain_file: chain_file.into(),
            key_file: key_file.into(),
            loaded: Mutex::new(loaded),
        }))
    }

    /// An acceptor that shows this certificate and offers one application protocol, such as `h2`.
    pub fn acceptor(self: &Arc<Self>, protocol: &[u8]) -> Result<TlsAcceptor, rustls::Error> {
        let mut config = ServerConfig::builder_with_provider(provider().into())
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
        let mut loaded = lock(&self.loaded);
        if loaded.checked_at.elapsed() >= RELOAD_INTERVAL {
            match load(&self.chain_file, &self.key_file) {
                Ok(key) => loaded.key = Arc::new(key),
                Err(error) => {
                    let error = error.to_string();
                    tracing::warn!(error, "the last good certificate stays in use");
                }
            }
            loaded.checked_at = Instant::now();
        }
        Some(loaded.key.clone())
    }
}

fn load(chain_file: &Path, key_file: &Path) -> Result<CertifiedKey> {
    let chain_name = chain_file.display();
    let key_name = key_file.display();
    let chain: Vec<_> = CertificateDer::pem_slice_iter(&read(chain_file)?)
        .map_while(Result::ok)
        .collect();
    if chain.is_empty() {
        bail!("{chain_name} holds no certificate in PEM");
    }
    let Ok(key) = PrivateKeyDer::from_pem_slice(&read(key_file)?) else {
        bail!("{key_name} holds no private key in PEM");
    };
    CertifiedKey::from_der(chain, key, &provider())
        .map_err(|error| anyhow!("the key in {key_name} does not serve for {chain_name}: {error}"))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|error| anyhow!("cannot read {}: {error}", path.display()))
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but the other provider adds minutes of C"
)]
fn provider() -> CryptoProvider {
    ring::default_provider()
}

/// Yields the connections that have finished their handshake, until the receiver is dropped.
pub fn accept(
    listener: TcpListener,
    acceptor: TlsAcceptor,
) -> mpsc::Receiver<TlsStream<TcpStream>> {
    let (sender, connections) = mpsc::channel(16);
    tokio::spawn(accept_into(listener, acceptor, sender));
    connections
}

async fn accept_into(
    listener: TcpListener,
    acceptor: TlsAcceptor,
    connections: mpsc::Sender<TlsStream<TcpStream>>,
) {
    let handshakes = Arc::new(Semaphore::new(HANDSHAKES_AT_ONCE));
    while let Ok(permit) = handshakes.clone().acquire_owned().await {
        let socket = tokio::select! {
            socket = net::accept(&listener) => socket,
            () = connections.closed() => return,
        };
        let handshake = timeout(HANDSHAKE_TIMEOUT, acceptor.accept(socket));
        let connections = connections.clone();
        tokio::spawn(async move {
            if let Ok(Ok(connection)) = handshake.await {
                _ = connections.send(connection).await;
            }
            drop(permit);
        });
    }
}
