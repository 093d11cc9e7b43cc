//! One's own certificates and private key.

use std::sync::Arc;

use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use sqpyte_pyvm::prelude::*;

use super::certificate;
use super::failure::Failure;

pub(super) struct Identity(pub(super) Arc<CertifiedKey>);

traverse!(Identity);
native_type!(Identity, "_tls.Identity", &[&[static_method!("__new__(cls, chain, key, /)", Identity::load)]]);

impl Identity {
    /// Both are in PEM.
    fn load(_: &Type, chain: Buffer, key: Buffer) -> PyResult<Ref<Identity>> {
        let unreadable = |what: &str| Failure::new("PEM_LIB", format!("PEM lib: {what}"));
        let chain = CertificateDer::pem_slice_iter(&chain).collect::<Result<Vec<_>, _>>().unwrap_or_default();
        let own =
            chain.first().and_then(|own| certificate::parse(own).ok()).ok_or_else(|| unreadable("no certificate"))?;
        if memchr::memmem::find(&key, b"ENCRYPTED PRIVATE KEY-----")
            .or(memchr::memmem::find(&key, b"4,ENCRYPTED"))
            .is_some()
        {
            return Err(unreadable("sqpyte does not support private keys that are encrypted").into());
        }
        let key = PrivateKeyDer::from_pem_slice(&key).map_err(|_| unreadable("no private key"))?;
        let key = any_supported_type(&key)
            .map_err(|_| unreadable("sqpyte supports keys of RSA with 2048 to 4096 bits, P-256, P-384 and Ed25519"))?;
        if key.public_key().is_some_and(|public| *public != *own.public_key.whole) {
            return Err(Failure::named("KEY_VALUES_MISMATCH").into());
        }
        Ok(Ref::new(Identity(Arc::new(CertifiedKey::new(chain, key)))))
    }
}

/// Shows the first identity whose signature the peer can check.
#[derive(Debug)]
pub(super) struct Identities(pub(super) Vec<Arc<CertifiedKey>>);

impl Identities {
    fn choose(&self, schemes: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.0.iter().find(|identity| identity.key.choose_scheme(schemes).is_some()).cloned()
    }
}

impl ResolvesServerCert for Identities {
    fn resolve(&self, hello: ClientHello) -> Option<Arc<CertifiedKey>> {
        self.choose(hello.signature_schemes())
    }
}

impl ResolvesClientCert for Identities {
    fn resolve(&self, _: &[&[u8]], schemes: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.choose(schemes)
    }

    fn has_certs(&self) -> bool {
        !self.0.is_empty()
    }
}
