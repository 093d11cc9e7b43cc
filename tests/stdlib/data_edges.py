"""Corners of base 64, arrays, derived keys, old Unicode, and files that share or keep their contents."""
import array, binascii, collections.abc, hashlib, io, pickle, unicodedata


def attempt(action, *args, **keywords):
    try:
        return action(*args, **keywords)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


for text in ("YWJj", "YQ==YQ==", "YQ===", "YWI=x", "Y=Q=", "=", "YQ=\n=", "YWJjZ==="):
    print(attempt(binascii.a2b_base64, text), attempt(binascii.a2b_base64, text, strict_mode=True))
print(attempt(binascii.a2b_uu, b""))

for items in (array.array("l", [1, -2]), array.array("w", "é"), array.array("B", b"ab"), array.array("f", [0.5])):
    print(items.__reduce_ex__(3)[1][1:], all(pickle.loads(pickle.dumps(items, n)) == items for n in range(6)))
print(isinstance(items, collections.abc.MutableSequence))

print(hashlib.scrypt(b"password", salt=b"salt", n=16, r=2, p=2, dklen=16).hex())
print(attempt(hashlib.scrypt, b"", salt=b"", n=3, r=1, p=1), attempt(hashlib.scrypt, b"", salt=b"", n=2**20, r=8, p=1)[:10])
print(hashlib.pbkdf2_hmac("sha1", b"k" * 99, b"salt", 3, 25).hex(), attempt(hashlib.blake2s, node_offset=2**48))

old = unicodedata.ucd_3_2_0
print(unicodedata.decomposition("\U0002f868"), ascii(old.normalize("NFC", "\U0002f868a\u0301")), old.east_asian_width("\ufa6e"))
print("\u13a0\u04c0".encode("idna"))

file = io.BytesIO()
file.write(bytes(5000))
first = file.getvalue()
print(first is file.getvalue(), file.write(b"x"), len(first), len(file.getvalue()))
file.getbuffer()[0] = 7
print(first[0], file.getvalue()[0], file.truncate(2), file.getvalue())

# Writing to one half of a pair keeps what the other has read ahead.
pair = io.TextIOWrapper(io.BufferedRWPair(io.BytesIO(b"a\nb\n"), io.BytesIO()), "ascii")
print([(line, pair.write(line)) for line in iter(pair.readline, "")])
