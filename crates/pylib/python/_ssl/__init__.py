"""What `ssl` expects of CPython's binding of OpenSSL, over the native `_tls`, which is rustls."""

import os
from typing import Any

from _tls import (  # noqa: F401
    MemoryBIO,
    SSLEOFError,
    SSLError,
    SSLSyscallError,
    SSLWantReadError,
    SSLWantWriteError,
    SSLZeroReturnError,
)

from .connection import Certificate, SSLSession, _SSLSocket  # noqa: F401
from .constants import *  # noqa: F403
from .context import _SSLContext, get_default_verify_paths  # noqa: F401

# Libraries read these to learn which interface they have, and warn or stop unless the text starts as OpenSSL's does.
OPENSSL_VERSION = "OpenSSL 3.0.0 compatible (rustls 0.23)"
OPENSSL_VERSION_INFO = _OPENSSL_API_VERSION = (3, 0, 0, 0, 0)
OPENSSL_VERSION_NUMBER = 0x30000000
_DEFAULT_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20"

_PURPOSES = [
    (129, "serverAuth", "TLS Web Server Authentication", "1.3.6.1.5.5.7.3.1"),
    (130, "clientAuth", "TLS Web Client Authentication", "1.3.6.1.5.5.7.3.2"),
    (131, "codeSigning", "Code Signing", "1.3.6.1.5.5.7.3.3"),
    (132, "emailProtection", "E-mail Protection", "1.3.6.1.5.5.7.3.4"),
]


class SSLCertVerificationError(SSLError, ValueError):
    """A certificate could not be verified."""

    __module__ = "ssl"


def txt2obj(txt: str, name: bool = False) -> tuple[Any, ...]:
    for entry in _PURPOSES:
        if txt in entry[1 if name else 3 :]:
            return entry
    raise ValueError(f"unknown object '{txt}'")


def nid2obj(nid: int, /) -> tuple[Any, ...]:
    for entry in _PURPOSES:
        if nid == entry[0]:
            return entry
    raise ValueError(f"unknown NID {nid}" if nid >= 0 else "NID must be positive.")


def RAND_bytes(n: int, /) -> bytes:
    if n < 0:
        raise ValueError("num must be positive")
    return os.urandom(n)


def RAND_status() -> bool:
    return True


def RAND_add(string: str | bytes, entropy: float, /) -> None:
    """Random numbers come straight from the kernel, which needs no seed."""
