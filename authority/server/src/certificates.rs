//! The library's own certificate authority, and the certificates that it issues to members.

use bitcard_machine::records::Identity;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};

const LOOPBACK_NAMES: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

/// A new certificate authority, as PEM.
pub(crate) struct CertificateAuthority {
    pub(crate) key: String,
    pub(crate) certificate: String,
}

impl CertificateAuthority {
    pub(crate) fn generate() -> Result<Self, rcgen::Error> {
        let key = KeyPair::generate()?;
        Ok(Self {
            key: key.serialize_pem(),
            certificate: ca_parameters().self_signed(&key)?.pem(),
        })
    }
}

/// Issues a certificate for these hosts and for loopback. Returns it followed by its key, as PEM.
pub(crate) fn issue(identity: &Identity, hosts: &[String]) -> Result<String, rcgen::Error> {
    let names: Vec<String> = hosts
        .iter()
        .map(|host| host.trim_matches(['[', ']']))
        .chain(LOOPBACK_NAMES)
        .map(String::from)
        .collect();
    let mut parameters = CertificateParams::new(names)?;
    parameters
        .distinguished_name
        .push(DnType::CommonName, "bitcard authority");
    parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    parameters.use_authority_key_identifier_extension = true;

    let key = KeyPair::generate()?;
    let issuer = Issuer::new(ca_parameters(), KeyPair::from_pem(&identity.ca_key)?);
    let certificate = parameters.signed_by(&key, &issuer)?;
    Ok(certificate.pem() + &key.serialize_pem())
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
