"""The cipher suites that rustls has, under OpenSSL's names, and OpenSSL's language for choosing among them."""

from typing import Any

TLS_1_3 = {0x1302: "TLS_AES_256_GCM_SHA384", 0x1303: "TLS_CHACHA20_POLY1305_SHA256", 0x1301: "TLS_AES_128_GCM_SHA256"}
TLS_1_2 = {
    0xC02C: "ECDHE-ECDSA-AES256-GCM-SHA384",
    0xC030: "ECDHE-RSA-AES256-GCM-SHA384",
    0xC02B: "ECDHE-ECDSA-AES128-GCM-SHA256",
    0xC02F: "ECDHE-RSA-AES128-GCM-SHA256",
    0xCCA9: "ECDHE-ECDSA-CHACHA20-POLY1305",
    0xCCA8: "ECDHE-RSA-CHACHA20-POLY1305",
}
NAMES = TLS_1_3 | TLS_1_2

# Each word stands for the suites that have this text in their names.
_WORDS = {
    **dict.fromkeys(("ALL", "DEFAULT", "HIGH", "TLSv1.2", "ECDH", "ECDHE", "EECDH", "kECDHE", "kEECDH"), "ECDHE"),
    **{word: word for word in ("AES", "AES128", "AES256", "CHACHA20", "ECDSA")},
    **{"AESGCM": "GCM", "aRSA": "RSA", "aECDSA": "ECDSA"},
    **{name: name for name in TLS_1_2.values()},
}


def select(rules: str) -> list[int]:
    """As in OpenSSL, the rules do not touch TLS 1.3, and a word that is unknown matches nothing."""
    chosen: list[int] = []
    banned: list[int] = []
    for rule in rules.replace(",", ":").replace(" ", ":").split(":"):
        parts = [_WORDS.get(word, "?") for word in rule.lstrip("!-+").split("+")]
        matched = [suite for suite, name in TLS_1_2.items() if all(part in name for part in parts)]
        if rule == "@STRENGTH":
            chosen.sort(key=lambda suite: -summarize(suite)[2])
        elif rule.startswith("+"):
            chosen.sort(key=matched.__contains__)
        elif rule.startswith(("!", "-")):
            chosen = [suite for suite in chosen if suite not in matched]
            banned += matched if rule[0] == "!" else []
        else:
            chosen += [suite for suite in matched if suite not in chosen + banned]
    return chosen


def summarize(suite: int) -> tuple[str, str, int]:
    name = NAMES[suite]
    return name, "TLSv1.3" if suite in TLS_1_3 else "TLSv1.2", 128 if "128" in name else 256


def describe(suite: int) -> dict[str, Any]:
    name, protocol, bits = summarize(suite)
    exchange, signer = ("any", "any") if suite in TLS_1_3 else ("ECDH", name.split("-")[1])
    cipher = f"AESGCM({bits})" if "AES" in name else "CHACHA20/POLY1305(256)"
    return {
        "id": 0x3000000 | suite,
        "name": name,
        "protocol": protocol,
        "description": f"{name:30} {protocol} Kx={exchange:8} Au={signer:5} Enc={cipher:22} Mac=AEAD",
        "strength_bits": bits,
        "alg_bits": bits,
        "aead": True,
        "symmetric": f"aes-{bits}-gcm" if "AES" in name else "chacha20-poly1305",
        "digest": None,
        "kea": "kx-any" if suite in TLS_1_3 else "kx-ecdhe",
        "auth": f"auth-{signer.lower()}",
    }
