"""One connection, and the certificates that its peer shows."""

import binascii
import sys
import weakref
from types import SimpleNamespace
from typing import Any, NoReturn

import _tls
from _tls import SSLEOFError, SSLError

from . import ciphers
from . import constants as c


def unsupported(what: str) -> NotImplementedError:
    return NotImplementedError(f"sqpyte's TLS, which is rustls, does not support {what}")


class SSLSession:
    def __new__(cls) -> NoReturn:
        raise unsupported("sessions")


class Certificate:
    def __init__(self, der: bytes) -> None:
        self._der = der

    def __eq__(self, other: object) -> bool:
        return self._der == other._der if isinstance(other, Certificate) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._der)

    def get_info(self) -> dict[str, Any]:
        return _tls.describe(self._der)

    def public_bytes(self, format: int = c.ENCODING_PEM) -> bytes | str:
        if format == c.ENCODING_DER:
            return self._der
        if format != c.ENCODING_PEM:
            raise ValueError("Unsupported format")
        lines = b"".join(binascii.b2a_base64(self._der[at : at + 48]) for at in range(0, len(self._der), 48))
        return f"-----BEGIN CERTIFICATE-----\n{lines.decode()}-----END CERTIFICATE-----\n"


class _SSLSocket:
    """It refers only weakly to its socket and its owner, which hold it."""

    session_reused = False

    def __init__(self, context: Any, link: Any, server_side: bool, hostname: Any, owner: Any, session: Any) -> None:
        choices = context._choices
        if choices.protocol == (c.PROTOCOL_TLS_CLIENT if server_side else c.PROTOCOL_TLS_SERVER):
            side, protocol = ("server", "CLIENT") if server_side else ("client", "SERVER")
            raise SSLError(f"Cannot create a {side} socket with a PROTOCOL_TLS_{protocol} context")
        if hostname is not None and "\0" in hostname:
            raise TypeError("argument must be encoded string without null bytes, not str")
        if hostname is not None and hostname[:1] in ("", "."):
            raise ValueError("server_hostname cannot be an empty string or start with a leading dot.")
        if hostname is None and choices.check_hostname and not server_side:
            raise ValueError("check_hostname requires server_hostname")
        if session is not None:
            self.session = session
        self._context, self.server_side, self.server_hostname = context, bool(server_side), hostname
        self._link = (lambda: link) if isinstance(link, tuple) else weakref.ref(link)
        self.owner = owner
        self._stream = _tls.Stream()
        self._is_started = self._is_ready = False
        self._offered: list[int] = []
        # As in OpenSSL, these stay as they are now even if the context is changed or exchanged.
        self._mode, self._flags, self._options = choices.verify_mode, choices.verify_flags, choices.options
        self._versions, self._host = choices.versions, hostname if choices.check_hostname else None
        self._accepts_common_name = not choices.host_flags & c.HOSTFLAG_NEVER_CHECK_SUBJECT
        self._checks: Any = None

    @property
    def context(self) -> Any:
        return self._context

    @context.setter
    def context(self, context: Any) -> None:
        if not hasattr(context, "_choices"):
            raise TypeError("The value must be a SSLContext")
        self._context = context

    @property
    def owner(self) -> Any:
        return self._owner and self._owner()

    @owner.setter
    def owner(self, owner: Any) -> None:
        self._owner = None if owner is None else weakref.ref(owner)

    @property
    def session(self) -> None:
        """There is never one to resume."""

    @session.setter
    def session(self, session: Any) -> None:
        raise TypeError("Value is not a SSLSession.")

    def _settings(self, protocols: list[bytes]) -> SimpleNamespace:
        choices = self._context._choices
        self._checks = _tls.Checks(choices.store, self._mode, self._flags, self._host, self._accepts_common_name)
        return SimpleNamespace(
            versions=self._versions,
            suites=choices.suites,
            groups=choices.groups,
            protocols=protocols,
            identities=choices.identities,
            checks=self._checks,
            key_log=choices.key_log,
        )

    def _accept(self) -> None:
        name, offered, self._offered = self._stream.hear_hello(self._link())
        if (alert := self._ask_callback(name)) is not None:
            self._stream.refuse(self._link(), alert)
        # A client with which no application protocol is shared is still served.
        shared = [protocol for protocol in self._context._choices.protocols if protocol in offered]
        self._stream.accept(self._link(), self._settings(shared))

    def _ask_callback(self, name: str | None) -> int | None:
        """Lets the script choose a context for the host that the client has named, or an alert to refuse it with."""
        if (callback := self._context._choices.sni_callback) is None:
            return None
        alert = c.ALERT_DESCRIPTION_HANDSHAKE_FAILURE
        try:
            answer = callback(self.owner or self._link(), name, self._context)
            alert = c.ALERT_DESCRIPTION_INTERNAL_ERROR
            return None if answer is None else bytes([answer])[0]
        except Exception as error:
            sys._report_unraisable(error, "Exception ignored in ssl servername callback", callback)  # type: ignore[attr-defined]
            return alert

    def do_handshake(self) -> None:
        if not self._is_started:
            if self.server_side:
                self._accept()
            else:
                self._stream.connect(self._settings(self._context._choices.protocols), self.server_hostname)
            self._is_started = True
        self._stream.handshake(self._link())
        self._is_ready = True

    def read(self, size: int, buffer: Any = None, /) -> Any:
        if buffer is None and size < 0:
            raise ValueError("size should not be negative")
        if not self._is_ready:
            self.do_handshake()
        try:
            if buffer is None:
                return self._stream.read(self._link(), size)
            return self._stream.read_into(self._link(), buffer, size)
        except SSLEOFError:
            if not self._options & c.OP_IGNORE_UNEXPECTED_EOF:
                raise
            return b"" if buffer is None else 0

    def write(self, data: Any, /) -> int:
        if not self._is_ready:
            self.do_handshake()
        return self._stream.write(self._link(), data)

    def shutdown(self) -> Any:
        if not self._is_ready:
            error = SSLError(c.SSL_ERROR_SSL, "[SSL: SHUTDOWN_WHILE_IN_INIT] shutdown while in init")
            error.library, error.reason = "SSL", "SHUTDOWN_WHILE_IN_INIT"
            raise error
        self._stream.shutdown(link := self._link())
        return None if isinstance(link, tuple) else link

    def pending(self) -> int:
        return self._stream.pending()

    def getpeercert(self, der: bool = False, /) -> Any:
        if not self._is_ready:
            raise ValueError("handshake not done yet")
        if not (chain := self._stream.peer_chain()):
            return None
        if der:
            return chain[0]
        return {} if self._mode == c.CERT_NONE else _tls.describe(chain[0])

    def get_unverified_chain(self) -> list[Certificate] | None:
        return _certificates(self._stream.peer_chain())

    def get_verified_chain(self) -> list[Certificate] | None:
        return _certificates(self._checks and self._checks.verified_chain())

    def cipher(self) -> tuple[str, str, int] | None:
        return (suite := self._stream.suite()) and ciphers.summarize(suite)

    def shared_ciphers(self) -> list[tuple[str, str, int]] | None:
        return [ciphers.summarize(suite) for suite in self._context._choices.suites if suite in self._offered] or None

    def version(self) -> str | None:
        return f"TLSv1.{self._stream.version() - c.PROTO_TLSv1}" if self._is_ready else None

    def selected_alpn_protocol(self) -> str | None:
        return (protocol := self._stream.protocol()) and protocol.decode()

    def compression(self) -> None:
        """There is none."""

    def get_channel_binding(self, cb_type: str = "tls-unique") -> NoReturn:
        raise ValueError(f"'{cb_type}' channel binding type not implemented")

    def verify_client_post_handshake(self) -> NoReturn:
        raise unsupported("post-handshake authentication")


def _certificates(chain: list[bytes] | None) -> list[Certificate] | None:
    return [Certificate(der) for der in chain] if chain else None
