//! A context's choices, as rustls's configuration of one connection. Sessions are never resumed.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, ring};
use rustls::server::NoServerSessionStorage;
use rustls::{ClientConfig, KeyLog, NoKeyLog, ServerConfig, SupportedProtocolVersion};
use sqpyte_pyvm::prelude::*;

use super::failure::Failure;
use super::identity::{Identities, Identity};
use super::verify::{Checks, Verifier};
use crate::system::path::encode_path;

/// As an argument, what `_ssl.connection` gathers.
pub(super) struct Settings {
    provider: Arc<CryptoProvider>,
    versions: Vec<&'static SupportedProtocolVersion>,
    protocols: Vec<Vec<u8>>,
    identities: Arc<Identities>,
    pub(super) verifier: Arc<Verifier>,
    key_log: Arc<dyn KeyLog>,
}

impl FromValue<'_> for Settings {
    fn from_value(value: &Value, _: Place) -> PyResult<Settings> {
        let list = |name: &str| value.getattr(name)?.to_vec();
        let numbers = |name| list(name)?.iter().map(Value::extract).collect::<PyResult<Vec<u16>>>();
        let (versions, suites, groups) = (numbers("versions")?, numbers("suites")?, numbers("groups")?);
        let versions: Vec<_> =
            rustls::ALL_VERSIONS.iter().copied().filter(|it| versions.contains(&it.version.into())).collect();
        if versions.is_empty() {
            return Err(Failure::new(
                "NO_PROTOCOLS_AVAILABLE",
                "no protocols available: sqpyte supports TLS 1.2 and 1.3",
            )
            .into());
        }
        let mut provider = super::provider();
        let find_suite = |&number| ring::ALL_CIPHER_SUITES.iter().find(|it| u16::from(it.suite()) == number).copied();
        provider.cipher_suites = suites.iter().filter_map(find_suite).collect();
        provider.kx_groups.retain(|group| groups.contains(&group.name().into()));
        let identities =
            list("identities")?.iter().map(|it| Ok(it.extract::<&Identity>()?.0.clone())).collect::<PyResult<_>>()?;
        Ok(Settings {
            provider: provider.into(),
            versions,
            protocols: list("protocols")?.iter().map(|name| Ok(name.buffer()?.to_vec())).collect::<PyResult<_>>()?,
            identities: Identities(identities).into(),
            verifier: value.getattr("checks")?.extract::<&Checks>()?.0.clone(),
            key_log: match value.getattr("key_log")? {
                path if path.is_none() => Arc::new(NoKeyLog),
                path => Arc::new(KeyFile::open(&path)?),
            },
        })
    }
}

impl Settings {
    pub(super) fn for_client(self) -> Result<Arc<ClientConfig>, Failure> {
        let builder = ClientConfig::builder_with_provider(self.provider).with_protocol_versions(&self.versions)?;
        let builder = builder.dangerous().with_custom_certificate_verifier(self.verifier);
        let mut config = builder.with_client_cert_resolver(self.identities);
        (config.alpn_protocols, config.key_log, config.resumption) =
            (self.protocols, self.key_log, Resumption::disabled());
        Ok(config.into())
    }

    pub(super) fn for_server(self) -> Result<Arc<ServerConfig>, Failure> {
        let builder = ServerConfig::builder_with_provider(self.provider).with_protocol_versions(&self.versions)?;
        let mut config = builder.with_client_cert_verifier(self.verifier).with_cert_resolver(self.identities);
        (config.alpn_protocols, config.key_log, config.ignore_client_order) = (self.protocols, self.key_log, true);
        (config.session_storage, config.send_tls13_tickets) = (Arc::new(NoServerSessionStorage {}), 0);
        Ok(config.into())
    }
}

/// Where a connection's secrets go for a packet analyser, if the script has asked for that.
#[derive(Debug)]
struct KeyFile(File);

impl KeyFile {
    fn open(path: &Value) -> PyResult<KeyFile> {
        let path: std::ffi::OsString = std::os::unix::ffi::OsStringExt::from_vec(encode_path(path)?.into_bytes());
        Ok(KeyFile(File::options().append(true).create(true).open(path)?))
    }
}

impl KeyLog for KeyFile {
    fn log(&self, label: &str, client_random: &[u8], secret: &[u8]) {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        _ = (&self.0).write_all(format!("{label} {} {}\n", hex(client_random), hex(secret)).as_bytes());
    }
}
