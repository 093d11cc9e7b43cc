"""The settings that connections start from."""

import operator
import os
import warnings
from typing import Any, NoReturn, Self

import _tls
from _tls import SSLError

from . import ciphers
from . import constants as c
from .connection import _SSLSocket, unsupported

_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/cert.pem",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)
_GROUPS = {"X25519": 29, "prime256v1": 23, "secp384r1": 24}
_OLD_PROTOCOLS = {
    c.PROTOCOL_TLS: ("TLS", c.PROTO_MAXIMUM_SUPPORTED),
    c.PROTOCOL_TLSv1: ("TLSv1", c.PROTO_TLSv1),
    c.PROTOCOL_TLSv1_1: ("TLSv1_1", c.PROTO_TLSv1_1),
    c.PROTOCOL_TLSv1_2: ("TLSv1_2", c.PROTO_TLSv1_2),
}
_OLD_VERSIONS = {c.PROTO_SSLv3: "SSLv3", c.PROTO_TLSv1: "TLSv1", c.PROTO_TLSv1_1: "TLSv1_1"}
_OLD_OPTIONS = c.OP_NO_SSLv3 | c.OP_NO_TLSv1 | c.OP_NO_TLSv1_1 | c.OP_NO_TLSv1_2 | c.OP_NO_TLSv1_3


def get_default_verify_paths() -> tuple[str, str, str, str]:
    return "SSL_CERT_FILE", next(filter(os.path.isfile, _BUNDLES), _BUNDLES[-1]), "SSL_CERT_DIR", "/etc/ssl/certs"


def _path(path: Any, parameter: str) -> bytes:
    try:
        return os.fsencode(path)
    except TypeError:
        raise TypeError(f"{parameter} should be a valid filesystem path") from None


def _read(path: bytes) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise OSError(error.errno, error.strerror) from None


def _flags(value: int) -> int:
    if not 0 <= (flags := int(operator.index(value))) < 1 << 64:
        raise ValueError("Cannot convert negative int") if flags < 0 else OverflowError("Python int too large")
    return flags


class _Choices:
    """Kept apart from the context's attributes, which belong to its subclasses."""

    def __init__(self, protocol: int, highest: int) -> None:
        self.protocol = protocol
        self.lowest, self.highest = c.PROTO_TLSv1_2, highest
        self.options = c.OP_ALL | c.OP_NO_SSLv3 | c.OP_NO_COMPRESSION
        self.options |= c.OP_CIPHER_SERVER_PREFERENCE | c.OP_ENABLE_MIDDLEBOX_COMPAT
        self.check_hostname = protocol == c.PROTOCOL_TLS_CLIENT
        self.verify_mode = c.CERT_REQUIRED if self.check_hostname else c.CERT_NONE
        self.verify_flags, self.host_flags = c.VERIFY_X509_TRUSTED_FIRST, c.HOSTFLAG_NO_PARTIAL_WILDCARDS
        self.suites, self.groups = list(ciphers.NAMES), list(_GROUPS.values())
        self.store = _tls.TrustStore()
        self.identities: list[Any] = []
        self.protocols: list[bytes] = []
        self.sni_callback: Any = None
        self.key_log: Any = None

    @property
    def versions(self) -> list[int]:
        highest = c.PROTO_TLSv1_3 if self.highest == c.PROTO_MAXIMUM_SUPPORTED else self.highest
        bans = {c.PROTO_TLSv1_2: c.OP_NO_TLSv1_2, c.PROTO_TLSv1_3: c.OP_NO_TLSv1_3}
        return [
            version for version, ban in bans.items() if self.lowest <= version <= highest and not self.options & ban
        ]

    def check_version(self, version: int) -> int:
        if self.protocol not in (c.PROTOCOL_TLS, c.PROTOCOL_TLS_CLIENT, c.PROTOCOL_TLS_SERVER):
            raise ValueError("The context's protocol doesn't support modification of highest and lowest version.")
        if (version := int(operator.index(version))) in _OLD_VERSIONS:
            warnings.warn(f"ssl.TLSVersion.{_OLD_VERSIONS[version]} is deprecated", DeprecationWarning, stacklevel=4)
        elif version not in (c.PROTO_MINIMUM_SUPPORTED, c.PROTO_MAXIMUM_SUPPORTED, c.PROTO_TLSv1_2, c.PROTO_TLSv1_3):
            raise ValueError(f"Unsupported TLS/SSL version {version:#x}")
        return version


class _SSLContext:
    __slots__ = ("_choices",)
    _choices: _Choices

    def __new__(cls, protocol: int, /) -> Self:
        name, highest = _OLD_PROTOCOLS.get(protocol := int(operator.index(protocol)), ("", c.PROTO_MAXIMUM_SUPPORTED))
        if name:
            warnings.warn(f"ssl.PROTOCOL_{name} is deprecated", DeprecationWarning, stacklevel=3)
        elif protocol not in (c.PROTOCOL_TLS_CLIENT, c.PROTOCOL_TLS_SERVER):
            raise ValueError(f"invalid or unsupported protocol version {protocol}")
        self = object.__new__(cls)
        self._choices = _Choices(protocol, highest)
        return self

    def __getstate__(self) -> NoReturn:
        raise TypeError(f"cannot pickle {type(self).__name__!r} object")

    def _wrap_socket(
        self, sock: Any, server_side: bool, server_hostname: Any = None, *, owner: Any = None, session: Any = None
    ) -> _SSLSocket:
        return _SSLSocket(self, sock, server_side, server_hostname, owner, session)

    def _wrap_bio(
        self,
        incoming: Any,
        outgoing: Any,
        server_side: bool,
        server_hostname: Any = None,
        *,
        owner: Any = None,
        session: Any = None,
    ) -> _SSLSocket:
        if not isinstance(incoming, _tls.MemoryBIO) or not isinstance(outgoing, _tls.MemoryBIO):
            raise TypeError("_wrap_bio() arguments 'incoming' and 'outgoing' must be _ssl.MemoryBIO")
        return _SSLSocket(self, (incoming, outgoing), server_side, server_hostname, owner, session)

    def load_cert_chain(self, certfile: Any, keyfile: Any = None, password: Any = None) -> None:
        certfile = _path(certfile, "certfile")
        keyfile = certfile if keyfile is None else _path(keyfile, "keyfile")
        if not (password is None or callable(password) or isinstance(password, (str, bytes, bytearray))):
            raise TypeError("password should be a string or callable")
        self._choices.identities.insert(0, _tls.Identity(_read(certfile), _read(keyfile)))

    def load_verify_locations(self, cafile: Any = None, capath: Any = None, cadata: Any = None) -> None:
        if cafile is None and capath is None and cadata is None:
            raise TypeError("cafile, capath and cadata cannot be all omitted")
        store = self._choices.store
        if isinstance(cadata, str) and cadata.isascii():
            if not cadata:
                raise ValueError("Empty certificate data")
            if not store.add_pem(cadata.encode()):
                raise SSLError(0, "no start line: cadata does not contain a certificate")
        elif cadata is not None:
            if not hasattr(cadata, "__buffer__") and not isinstance(cadata, (bytes, bytearray, memoryview)):
                raise TypeError("cadata should be an ASCII string or a bytes-like object")
            if not len(cadata):
                raise ValueError("Empty certificate data")
            if not store.add_der(cadata):
                raise SSLError(0, "not enough data: cadata does not contain a certificate")
        if cafile is not None and not store.add_pem(_read(_path(cafile, "cafile"))):
            error = SSLError(136, "[X509: NO_CERTIFICATE_OR_CRL_FOUND] no certificate or crl found")
            error.library, error.reason = "X509", "NO_CERTIFICATE_OR_CRL_FOUND"
            raise error
        if capath is not None:
            for folder in filter(None, _path(capath, "capath").split(b":")):
                store.add_folder(folder)

    def set_default_verify_paths(self) -> None:
        file_variable, file, folder_variable, folder = get_default_verify_paths()
        _SSLContext.load_verify_locations(self, capath=os.environ.get(folder_variable, folder))
        try:
            _SSLContext.load_verify_locations(self, os.environ.get(file_variable, file))
        except OSError:
            pass  # As with OpenSSL, a default that cannot be read is no error, and vouches for nothing.

    def get_ca_certs(self, binary_form: bool = False) -> list[Any]:
        authorities = filter(_tls.is_authority, self._choices.store.certificates())
        return list(authorities if binary_form else map(_tls.describe, authorities))

    def cert_store_stats(self) -> dict[str, int]:
        store = self._choices.store
        known = store.certificates()
        return {
            "x509": len(known),
            "crl": store.count_revocation_lists(),
            "x509_ca": sum(map(_tls.is_authority, known)),
        }

    def set_ciphers(self, cipherlist: str, /) -> None:
        if not isinstance(cipherlist, str):
            raise TypeError(f"set_ciphers() argument must be str, not {type(cipherlist).__name__}")
        if not (chosen := ciphers.select(cipherlist)):
            raise SSLError("No cipher can be selected. sqpyte supports ECDHE with AES-GCM or ChaCha20.")
        self._choices.suites = [*ciphers.TLS_1_3, *chosen]

    def get_ciphers(self) -> list[dict[str, Any]]:
        return [ciphers.describe(suite) for suite in self._choices.suites]

    def set_ecdh_curve(self, name: Any, /) -> None:
        if (name := os.fsdecode(name)) not in _GROUPS:
            raise ValueError(f"unknown elliptic curve name {name!r}: sqpyte supports {', '.join(_GROUPS)}")
        self._choices.groups = [_GROUPS[name]]

    def _set_alpn_protocols(self, protos: bytes, /) -> None:
        names, rest = [], bytes(protos)
        while rest:
            names.append(rest[1 : 1 + rest[0]])
            rest = rest[1 + rest[0] :]
        self._choices.protocols = names

    def load_dh_params(self, path: Any, /) -> NoReturn:
        raise unsupported("Diffie-Hellman without elliptic curves")

    def set_psk_client_callback(self, callback: Any) -> NoReturn:
        raise unsupported("pre-shared keys")

    def set_psk_server_callback(self, callback: Any, identity_hint: Any = None) -> NoReturn:
        raise unsupported("pre-shared keys")

    def session_stats(self) -> NoReturn:
        raise unsupported("sessions")

    @property
    def protocol(self) -> int:
        return self._choices.protocol

    @property
    def check_hostname(self) -> bool:
        return self._choices.check_hostname

    @check_hostname.setter
    def check_hostname(self, checks: bool) -> None:
        self._choices.check_hostname = bool(checks)
        if checks and self._choices.verify_mode == c.CERT_NONE:
            self._choices.verify_mode = c.CERT_REQUIRED

    @property
    def verify_mode(self) -> int:
        return self._choices.verify_mode

    @verify_mode.setter
    def verify_mode(self, mode: int) -> None:
        if (mode := int(operator.index(mode))) == c.CERT_NONE and self._choices.check_hostname:
            raise ValueError("Cannot set verify_mode to CERT_NONE when check_hostname is enabled.")
        if mode not in (c.CERT_NONE, c.CERT_OPTIONAL, c.CERT_REQUIRED):
            raise ValueError("invalid value for verify_mode")
        self._choices.verify_mode = mode

    @property
    def verify_flags(self) -> int:
        return self._choices.verify_flags

    @verify_flags.setter
    def verify_flags(self, flags: int) -> None:
        self._choices.verify_flags = _flags(flags)

    @property
    def _host_flags(self) -> int:
        return self._choices.host_flags

    @_host_flags.setter
    def _host_flags(self, flags: int) -> None:
        self._choices.host_flags = _flags(flags)

    @property
    def options(self) -> int:
        return self._choices.options

    @options.setter
    def options(self, options: int) -> None:
        if (options := _flags(options)) & ~self._choices.options & _OLD_OPTIONS:
            warnings.warn("ssl.OP_NO_SSL*/ssl.OP_NO_TLS* options are deprecated", DeprecationWarning, stacklevel=3)
        self._choices.options = options

    @property
    def minimum_version(self) -> int:
        return self._choices.lowest

    @minimum_version.setter
    def minimum_version(self, version: int) -> None:
        version = self._choices.check_version(version)
        self._choices.lowest = c.PROTO_TLSv1_3 if version == c.PROTO_MAXIMUM_SUPPORTED else version

    @property
    def maximum_version(self) -> int:
        return self._choices.highest

    @maximum_version.setter
    def maximum_version(self, version: int) -> None:
        version = self._choices.check_version(version)
        self._choices.highest = c.PROTO_TLSv1_2 if version == c.PROTO_MINIMUM_SUPPORTED else version

    @property
    def sni_callback(self) -> Any:
        return self._choices.sni_callback

    @sni_callback.setter
    def sni_callback(self, callback: Any) -> None:
        if self._choices.protocol == c.PROTOCOL_TLS_CLIENT:
            raise ValueError("sni_callback cannot be set on TLS_CLIENT context")
        if callback is not None and not callable(callback):
            raise TypeError("not a callable object")
        self._choices.sni_callback = callback

    @property
    def keylog_filename(self) -> Any:
        return self._choices.key_log

    @keylog_filename.setter
    def keylog_filename(self, path: Any) -> None:
        if path is not None:
            open(os.fspath(path), "ab").close()
        self._choices.key_log = path

    @property
    def post_handshake_auth(self) -> None:
        """`None` says that there is none. Clients turn it on as a matter of course, so that is no error."""

    @post_handshake_auth.setter
    def post_handshake_auth(self, allows: bool) -> None:
        pass

    @property
    def num_tickets(self) -> int:
        return 0

    @num_tickets.setter
    def num_tickets(self, count: int) -> None:
        if count:
            raise unsupported("session tickets")

    @property
    def _msg_callback(self) -> None:
        pass

    @_msg_callback.setter
    def _msg_callback(self, callback: Any) -> None:
        if callback is not None:
            raise unsupported("message callbacks")
