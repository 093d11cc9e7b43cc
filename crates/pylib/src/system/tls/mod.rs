//! `_tls`: TLS by rustls, under our Python package `_ssl`, which gives it the interface that CPython has for OpenSSL.

mod certificate;
mod failure;
mod identity;
mod link;
mod settings;
mod stream;
mod trust;
mod verify;

use sqpyte_pyvm::prelude::*;

static DEFS: &[Def] = &[
    class!(identity::Identity),
    class!(link::MemoryBio),
    class!(stream::Stream),
    class!(trust::TrustStore),
    class!(verify::Checks),
    function!("describe(certificate, /)", |der: Buffer| certificate::parse(&der)?.describe()),
    function!("is_authority(certificate, /)", |der: Buffer| certificate::parse(&der).is_ok_and(|it| it.is_authority())),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("_tls", &[DEFS, failure::CLASSES]);

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but it is small and needs no more than a C compiler"
)]
fn provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn to_list<T: AsRef<[u8]>>(items: impl IntoIterator<Item = T>) -> Vec<Value> {
    items.into_iter().map(|bytes| Bytes::new(bytes.as_ref()).into()).collect()
}
