"""Binary records, and binary data as text."""

import base64
import binascii
import quopri
import struct


def attempt(function, *args, **keywords):
    try:
        return function(*args, **keywords)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


record = struct.Struct(">4sHxq?e f d 4p 2b")
packed = record.pack(b"ab", 65535, -2, "yes", 1.5, 0.1, -1e300, b"hello", -128, 127)
print(record, record.size, packed.hex(), record.unpack(packed), struct.calcsize("bi"), struct.calcsize("=bl"))
buffer = bytearray(8)
struct.pack_into("<I", buffer, -4, 0xDEADBEEF)
print(buffer, struct.unpack_from("<H", buffer, 6), list(struct.iter_unpack("!hH", buffer)))
print([struct.unpack("<e", struct.pack("<e", value))[0] for value in (6e-8, 2049.0, 2051.0, 65519.0, -0.0)])
print(struct.unpack("<D", struct.pack("<D", 1 - 2j)))
for args in (("B", 256), ("<h", "1"), ("2i", 1), ("z",), ("<f", 1e99), ("s", "a"), ("3",)):
    print(attempt(struct.pack, *args))
print(attempt(struct.unpack, "<i", b"abc"), attempt(struct.unpack_from, "<i", buffer, 6), sep="\n")

data = bytes(range(250, 256)) + b"any carnal pleas"
for name in ("b64", "urlsafe_b64", "b32", "b16", "a85", "b85"):
    text = getattr(base64, name + "encode")(data)
    print(text, getattr(base64, name + "decode")(text) == data)
for text in ("YQ==", "Y Q=\n=", "YQ", "YWJjZ", "YQ==YQ==", "=YQ=="):
    print(attempt(base64.b64decode, text), attempt(base64.b64decode, text, validate=True))
print(
    binascii.crc32(data),
    binascii.crc32(b"b", binascii.crc32(b"a")),
    binascii.crc_hqx(data, 0),
    binascii.hexlify(b"abc", "-"),
)
print(binascii.b2a_uu(b"abcd"), binascii.a2b_uu(binascii.b2a_uu(data)) == data, attempt(binascii.unhexlify, "abc"))
quoted = quopri.encodestring("café = \n".encode() + b"x" * 80)
print(quoted, quopri.decodestring(quoted))
