import hashlib
import hmac
import io
import uuid

message = b"The quick brown fox jumps over the lazy dog" * 9
for name in sorted(hashlib.algorithms_guaranteed):
    whole, parts = getattr(hashlib, name)(message), hashlib.new(name)
    parts.update(message[:100])
    twin = parts.copy()
    parts.update(memoryview(message)[100:])
    size = (12,) if name.startswith("shake") else ()
    assert whole.digest(*size) == parts.digest(*size) != twin.digest(*size)
    print(whole.name, whole.digest_size, whole.block_size, whole.hexdigest(*size)[:40])

print(hashlib.blake2b(message, digest_size=16, key=b"key", salt=b"salt", person=b"me").hexdigest())
print(
    hashlib.blake2s(message, fanout=2, depth=2, leaf_size=64, node_offset=1, inner_size=32, last_node=True).hexdigest()
)
print(hashlib.file_digest(io.BytesIO(message), "md5").hexdigest())
print(hashlib.pbkdf2_hmac("sha1", b"password", b"salt", 2, 25).hex())
for key, algorithm in ((b"key", "sha256"), (b"k" * 200, hashlib.sha1), (b"", hashlib.blake2s)):
    signature = hmac.new(key, message, algorithm)
    print(
        signature.name,
        signature.hexdigest(),
        hmac.compare_digest(signature.digest(), hmac.digest(key, message, algorithm)),
    )

print(uuid.uuid5(uuid.NAMESPACE_DNS, "sqlite.org"), uuid.uuid3(uuid.NAMESPACE_URL, "a"), uuid.UUID(int=1).bytes)
fresh = uuid.uuid4()
print(fresh.version, fresh != uuid.uuid4(), uuid.UUID(fresh.hex) == fresh)

for attempt in (
    lambda: hashlib.sha256("text"),
    lambda: hashlib.md5().update(5),
    lambda: hashlib.new("rot13"),
    lambda: hashlib.blake2b(digest_size=65),
    lambda: hashlib.blake2s(key=bytes(33)),
    lambda: hashlib.pbkdf2_hmac("sha1", b"", b"", 0),
):
    try:
        attempt()
    except (TypeError, ValueError) as error:
        print(type(error).__name__, error)
