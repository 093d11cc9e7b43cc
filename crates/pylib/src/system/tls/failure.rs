//! The `ssl` module's exceptions, with the reasons by which programs know OpenSSL's errors.

use rustls::{AlertDescription, Error, PeerIncompatible};
use sqpyte_pyvm::prelude::*;

static ERROR: TypeDef = TypeDef::exception("ssl.SSLError", &exc::OSError).defs(&[&[method!("__str__()", show)]]);
static ZERO_RETURN: TypeDef = TypeDef::exception("ssl.SSLZeroReturnError", &ERROR);
static WANT_READ: TypeDef = TypeDef::exception("ssl.SSLWantReadError", &ERROR);
static WANT_WRITE: TypeDef = TypeDef::exception("ssl.SSLWantWriteError", &ERROR);
static SYSCALL: TypeDef = TypeDef::exception("ssl.SSLSyscallError", &ERROR);
static EOF: TypeDef = TypeDef::exception("ssl.SSLEOFError", &ERROR);

pub(super) static CLASSES: &[Def] =
    &[class!(&ERROR), class!(&ZERO_RETURN), class!(&WANT_READ), class!(&WANT_WRITE), class!(&SYSCALL), class!(&EOF)];

fn show(error: &Value) -> PyResult<Ref<Str>> {
    let text = error.getattr("strerror")?;
    if text.as_str().is_some() { text.str() } else { error.getattr("args")?.str() }
}

#[derive(Clone)]
pub(super) enum Failure {
    WantRead,
    WantWrite,
    /// Both sides have said that they are done.
    Closed,
    /// The peer went away without saying so.
    Cut,
    System(i32),
    Protocol {
        reason: String,
        text: String,
    },
    Refused(Refusal),
}

/// Why a certificate is not trusted: the number that OpenSSL has for it, and the words.
#[derive(Clone, Debug)]
pub(super) struct Refusal(pub(super) i32, pub(super) String);

impl Failure {
    pub(super) fn new(reason: &str, text: impl Into<String>) -> Failure {
        Failure::Protocol { reason: reason.to_owned(), text: text.into() }
    }

    /// One whose reason says it all.
    pub(super) fn named(reason: &str) -> Failure {
        Failure::new(reason, reason.to_lowercase().replace('_', " "))
    }

    fn alert(alert: AlertDescription) -> Failure {
        let mut reason = String::from(match u8::from(alert) {
            ..=20 | 30..=47 => "SSLV3_ALERT",
            109 | 116 => "TLSV13_ALERT",
            110..=114 => "TLSV1",
            _ => "TLSV1_ALERT",
        });
        for letter in format!("{alert:?}").replace("CA", "Ca").replace("Unrecognised", "Unrecognized").chars() {
            reason.extend(letter.is_uppercase().then_some('_').into_iter().chain(letter.to_uppercase()));
        }
        Failure::named(&reason)
    }

    fn exception(self) -> PyResult {
        let make = |class: &Value, code: i32, reason: Option<&str>, text: &str| -> PyResult {
            let message = reason.map_or_else(|| text.into(), |reason| format!("[SSL: {reason}] {text}").into());
            let error = class.call(&[code.into(), message])?;
            error.setattr("reason", reason)?;
            error.setattr("library", reason.map(|_| "SSL"))?;
            Ok(error)
        };
        let of = |class: &'static TypeDef| class.class().value();
        match self {
            Failure::WantRead => make(&of(&WANT_READ), 2, None, "The operation did not complete (read)"),
            Failure::WantWrite => make(&of(&WANT_WRITE), 3, None, "The operation did not complete (write)"),
            Failure::Closed => make(&of(&ZERO_RETURN), 6, None, "TLS/SSL connection has been closed (EOF)"),
            Failure::Cut => {
                make(&of(&EOF), 8, Some("UNEXPECTED_EOF_WHILE_READING"), "EOF occurred in violation of protocol")
            }
            Failure::System(code) => Err(PyErr::os(code, None, None)),
            Failure::Protocol { reason, text } => make(&of(&ERROR), 1, Some(&reason), &text),
            Failure::Refused(Refusal(code, why)) => {
                // This class has two bases, so it is written in Python.
                let class = import("_ssl")?.getattr("SSLCertVerificationError")?;
                let error =
                    make(&class, 1, Some("CERTIFICATE_VERIFY_FAILED"), &format!("certificate verify failed: {why}"))?;
                error.setattr("verify_code", code)?;
                error.setattr("verify_message", why)?;
                Ok(error)
            }
        }
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> PyErr {
        failure.exception().map_or_else(|error| error, |exception| PyErr::from_value(&exception))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        use PeerIncompatible::*;
        let reason = match &error {
            Error::AlertReceived(alert) => return Failure::alert(*alert),
            Error::NoCertificatesPresented => return Failure::named("PEER_DID_NOT_RETURN_A_CERTIFICATE"),
            Error::DecryptError => return Failure::named("DECRYPTION_FAILED_OR_BAD_RECORD_MAC"),
            Error::PeerIncompatible(
                ServerDoesNotSupportTls12Or13
                | ServerTlsVersionIsDisabledByOurConfig
                | SupportedVersionsExtensionRequired
                | Tls12NotOffered
                | Tls12NotOfferedOrEnabled,
            ) => "UNSUPPORTED_PROTOCOL",
            Error::PeerIncompatible(NoCipherSuitesInCommon | NoKxGroupsInCommon | NoSignatureSchemesInCommon) => {
                "NO_SHARED_CIPHER"
            }
            Error::InappropriateMessage { .. } | Error::InappropriateHandshakeMessage { .. } => "UNEXPECTED_MESSAGE",
            Error::InvalidMessage(_) | Error::PeerSentOversizedRecord => "BAD_PACKET",
            Error::InvalidCertificate(_) => "BAD_SIGNATURE",
            _ => "SSL_HANDSHAKE_FAILURE",
        };
        Failure::new(reason, error.to_string())
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Failure {
        error.raw_os_error().map_or_else(|| Failure::new("BAD_PACKET", error.to_string()), Failure::System)
    }
}
