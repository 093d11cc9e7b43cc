//! Whether a peer is who it says. webpki builds and checks the path to a trusted certificate. It takes the trusted
//! one on faith, so what OpenSSL asks of that is checked here, as are the cases of a pinned certificate and of a host
//! that is named only as the subject.

use std::sync::{Arc, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, Der, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, PeerMisbehaved, SignatureScheme};
use sqpyte_pyvm::prelude::*;
use webpki::{BorrowedCertRevocationList, CertRevocationList, EndEntityCert, KeyUsage, RevocationCheckDepth};

use super::certificate::{Certificate, parse};
use super::failure::Refusal;
use super::to_list;
use super::trust::{Collection, Folder, TrustStore};

const CERT_NONE: i32 = 0;
const CERT_REQUIRED: i32 = 2;
const CHECK_REVOCATION: u64 = 4;
const CHECK_ALL_REVOCATIONS: u64 = 8;
const PARTIAL_CHAIN: u64 = 0x8_0000;

const EXPIRED: i32 = 10;
const NOT_YET_VALID: i32 = 9;
const REVOKED: i32 = 23;
const WRONG_PURPOSE: i32 = 26;
const WRONG_HOST: i32 = 62;
const WRONG_IP: i32 = 64;

/// What one connection asks of its peer.
pub(super) struct Checks(pub(super) Arc<Verifier>);

traverse!(Checks);
native_type!(Checks, "_tls.Checks", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!(
        "__new__(cls, store, mode, flags, host=None, accepts_common_name=False)",
        |_: &Type, store: &TrustStore, mode: i32, flags: u64, host: Option<String>, accepts_common_name: bool| {
            let algorithms = super::provider().signature_verification_algorithms;
            let (store, verdict) = (store.clone(), OnceLock::new());
            Ref::new(Checks(Arc::new(Verifier { store, mode, flags, host, accepts_common_name, algorithms, verdict })))
        }
    ),
    method!("verified_chain()", |this: &Checks| this.0.verdict.get().and_then(|it| it.as_ref().ok()).map(to_list)),
];

/// From the peer's own certificate to the trusted one.
type Chain = Vec<Vec<u8>>;

#[derive(Debug)]
pub(super) struct Verifier {
    store: TrustStore,
    mode: i32,
    flags: u64,
    host: Option<String>,
    accepts_common_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
    verdict: OnceLock<Result<Chain, Refusal>>,
}

/// What the peer has sent.
struct Claim<'a> {
    own: &'a CertificateDer<'a>,
    others: &'a [CertificateDer<'a>],
    is_server: bool,
    now: UnixTime,
}

fn refusal(code: i32, words: &str) -> Refusal {
    Refusal(code, words.to_owned())
}

impl Claim<'_> {
    /// For a certificate that webpki does not examine.
    fn check_use(&self, certificate: &Certificate) -> Result<(), webpki::Error> {
        let time = self.now;
        match time.as_secs() as i64 {
            now if now < certificate.not_before.seconds() => {
                Err(webpki::Error::CertNotValidYet { time, not_before: time })
            }
            now if now > certificate.not_after.seconds() => Err(webpki::Error::CertExpired { time, not_after: time }),
            _ if !certificate.suits(self.is_server) => Err(webpki::Error::EmptyEkuExtension),
            _ => Ok(()),
        }
    }

    fn explain(&self, error: webpki::Error) -> Refusal {
        use webpki::Error::*;
        let is_root = |der: &CertificateDer| parse(der).is_ok_and(|certificate| certificate.is_self_issued());
        match error {
            UnknownIssuer | CaUsedAsEndEntity | UnsupportedCertVersion | InvalidSignatureForPublicKey
                if is_root(self.own) =>
            {
                refusal(18, "self-signed certificate")
            }
            UnknownIssuer if self.others.iter().any(is_root) => {
                refusal(19, "self-signed certificate in certificate chain")
            }
            UnknownIssuer => refusal(20, "unable to get local issuer certificate"),
            CertExpired { .. } | InvalidCertValidity => refusal(EXPIRED, "certificate has expired"),
            CertNotValidYet { .. } => refusal(NOT_YET_VALID, "certificate is not yet valid"),
            CertRevoked => refusal(REVOKED, "certificate revoked"),
            UnknownRevocationStatus => refusal(3, "unable to get certificate CRL"),
            CrlExpired { .. } => refusal(12, "CRL has expired"),
            InvalidSignatureForPublicKey => refusal(7, "certificate signature failure"),
            EndEntityUsedAsCa => refusal(79, "invalid CA certificate"),
            PathLenConstraintViolated => refusal(25, "path length constraint exceeded"),
            RequiredEkuNotFoundContext(_) | EmptyEkuExtension => {
                refusal(WRONG_PURPOSE, "unsuitable certificate purpose")
            }
            UnsupportedCriticalExtension => refusal(34, "unhandled critical extension"),
            NameConstraintViolation => refusal(47, "permitted subtree violation"),
            UnsupportedCertVersion => refusal(1, "rustls does not support version 1 certificates in a chain"),
            CaUsedAsEndEntity => refusal(1, "rustls does not support a CA's certificate as a peer's own"),
            other => Refusal(1, format!("rustls refuses it: {other:?}")),
        }
    }
}

impl Verifier {
    pub(super) fn refusal(&self) -> Option<Refusal> {
        self.verdict.get()?.as_ref().err().cloned()
    }

    /// Keeps the verdict, and gives rustls the error from which it picks the alert to send.
    fn judge(&self, claim: &Claim) -> Result<(), Error> {
        if self.mode == CERT_NONE {
            return Ok(());
        }
        let verdict = self.find_chain(claim).and_then(|chain| self.check_host(&chain).map(|()| chain));
        let code = verdict.as_ref().err().map(|refusal| refusal.0);
        _ = self.verdict.set(verdict);
        Err(Error::InvalidCertificate(match code {
            None => return Ok(()),
            Some(EXPIRED | NOT_YET_VALID) => CertificateError::Expired,
            Some(REVOKED) => CertificateError::Revoked,
            Some(WRONG_PURPOSE) => CertificateError::InvalidPurpose,
            Some(WRONG_HOST | WRONG_IP) => CertificateError::NotValidForName,
            Some(_) => CertificateError::UnknownIssuer,
        }))
    }

    fn find_chain(&self, claim: &Claim) -> Result<Chain, Refusal> {
        let trusted = self.store.lock();
        let mut outcome = self.find_chain_in(claim, &[&trusted.loaded]);
        if outcome.is_err() && !trusted.folders.is_empty() {
            let all: Vec<_> = trusted.folders.iter().map(Folder::contents).chain([&trusted.loaded]).collect();
            outcome = self.find_chain_in(claim, &all);
        }
        outcome.map_err(|error| claim.explain(error))
    }

    fn find_chain_in(&self, claim: &Claim, collections: &[&Collection]) -> Result<Chain, webpki::Error> {
        let known = collections.iter().flat_map(|it| &it.certificates).filter_map(|der| parse(der).ok());
        let (mut roots, links): (Vec<_>, Vec<_>) =
            known.partition(|it| it.is_self_issued() || self.flags & PARTIAL_CHAIN != 0);
        // Revocation is checked along a path, so asking for it rules out the short way.
        if let Some(pinned) = roots.iter().find(|root| *root.der == **claim.own)
            && self.flags & CHECK_REVOCATION == 0
        {
            return claim.check_use(pinned).map(|()| vec![pinned.der.to_vec()]);
        }
        roots.retain(Certificate::is_authority);
        let root_bytes: Vec<CertificateDer> = roots.iter().map(|root| root.der.into()).collect();
        let anchors: Vec<_> = root_bytes.iter().filter_map(|der| webpki::anchor_from_trusted_cert(der).ok()).collect();
        let links: Vec<CertificateDer> =
            claim.others.iter().map(|der| (**der).into()).chain(links.iter().map(|link| link.der.into())).collect();

        // A root that has been issued again has the same name and key, and any one of its editions may serve.
        let root_of = |path: &webpki::VerifiedPath| {
            let is_anchor = |root: &&Certificate| {
                path.anchor().subject == Der::from(root.subject.body)
                    && *path.anchor().subject_public_key_info == *root.public_key.body
            };
            let check = |root: &Certificate| match path.intermediate_certificates().count() > root.longest_path() {
                true => Err(webpki::Error::PathLenConstraintViolated),
                false => claim.check_use(root).map(|()| root.der.to_vec()),
            };
            roots.iter().filter(is_anchor).map(check).reduce(Result::or).unwrap_or(Err(webpki::Error::UnknownIssuer))
        };

        let lists = collections.iter().flat_map(|it| &it.revocations).filter(|_| self.flags & CHECK_REVOCATION != 0);
        let lists = lists.map(|der| BorrowedCertRevocationList::from_der(der).map(CertRevocationList::from));
        let lists = lists.collect::<Result<Vec<_>, _>>()?;
        let lists: Vec<_> = lists.iter().collect();
        let revocation = self.revocation(&lists)?;

        let usage = if claim.is_server { KeyUsage::server_auth() } else { KeyUsage::client_auth() };
        let own = EndEntityCert::try_from(claim.own)?;
        let check_root = |path: &webpki::VerifiedPath| root_of(path).map(drop);
        let path = own.verify_for_usage(
            self.algorithms.all,
            &anchors,
            &links,
            claim.now,
            usage,
            revocation,
            Some(&check_root),
        )?;
        let between = path.intermediate_certificates().map(|link| link.der().to_vec());
        Ok([claim.own.to_vec()].into_iter().chain(between).chain([root_of(&path)?]).collect())
    }

    fn revocation<'a>(
        &self,
        lists: &'a [&'a CertRevocationList],
    ) -> Result<Option<webpki::RevocationOptions<'a>>, webpki::Error> {
        if self.flags & CHECK_REVOCATION == 0 {
            return Ok(None);
        }
        let depth = if self.flags & CHECK_ALL_REVOCATIONS == 0 {
            RevocationCheckDepth::EndEntity
        } else {
            RevocationCheckDepth::Chain
        };
        let options =
            webpki::RevocationOptionsBuilder::new(lists).map_err(|_| webpki::Error::UnknownRevocationStatus)?;
        Ok(Some(options.with_depth(depth).with_expiration_policy(webpki::ExpirationPolicy::Enforce).build()))
    }

    fn check_host(&self, chain: &Chain) -> Result<(), Refusal> {
        let Some(host) = &self.host else { return Ok(()) };
        let (name, own) = (ServerName::try_from(host.as_str()), CertificateDer::from(&chain[0][..]));
        let is_listed =
            |name| EndEntityCert::try_from(&own).is_ok_and(|own| own.verify_is_valid_for_subject_name(name).is_ok());
        match &name {
            Ok(name) if is_listed(name) => Ok(()),
            Ok(ServerName::IpAddress(_)) => {
                Err(Refusal(WRONG_IP, format!("IP address mismatch, certificate is not valid for '{host}'.")))
            }
            Ok(_) if self.accepts_common_name && has_common_name(chain, host) => Ok(()),
            _ => Err(Refusal(WRONG_HOST, format!("Hostname mismatch, certificate is not valid for '{host}'."))),
        }
    }
}

/// webpki holds only the listed names to an authority's constraints, so under any the common name counts for nothing.
fn has_common_name(chain: &Chain, host: &str) -> bool {
    let matches = |pattern: &String| match (pattern.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((_, own))) => domain.contains('.') && domain.eq_ignore_ascii_case(own),
        _ => pattern.eq_ignore_ascii_case(host),
    };
    chain.iter().all(|der| parse(der).is_ok_and(|certificate| !certificate.constrains_names()))
        && parse(&chain[0]).is_ok_and(|own| own.legacy_host_names().iter().any(matches))
}

/// The key is taken out here, since webpki reads no version 1 certificate, and one may be pinned.
fn public_key<'a>(certificate: &'a CertificateDer) -> Result<SubjectPublicKeyInfoDer<'a>, Error> {
    Ok(parse(certificate).map_err(|_| CertificateError::BadEncoding)?.public_key.whole.into())
}

/// The peer's proof that it holds its certificate's key, which is the same on both sides and is always checked.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let key = public_key(certificate)?;
            let key = webpki::RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
            let scheme = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
            let (_, algorithms) = scheme.ok_or(PeerMisbehaved::SignedHandshakeWithUnadvertisedSigScheme)?;
            match algorithms
                .iter()
                .any(|&algorithm| key.verify_signature(algorithm, message, signed.signature()).is_ok())
            {
                true => Ok(HandshakeSignatureValid::assertion()),
                false => Err(CertificateError::BadSignature.into()),
            }
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls13_signature_with_raw_key(message, &public_key(certificate)?, signed, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        others: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.judge(&Claim { own, others, is_server: true, now }).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Verifier {
    fn offer_client_auth(&self) -> bool {
        self.mode != CERT_NONE
    }

    fn client_auth_mandatory(&self) -> bool {
        self.mode == CERT_REQUIRED
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer,
        others: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.judge(&Claim { own, others, is_server: false, now }).map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}
