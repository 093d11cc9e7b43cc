"""On random text and damaged bytes, each codec and handler gives CPython's result, or its error's span and words."""
import codecs, random, warnings, zlib

warnings.simplefilter("ignore")
ENCODINGS = """utf-8 utf-8-sig ascii latin-1 utf-16 utf-16-be utf-32 utf-7 cp1252 unicode_escape raw_unicode_escape
    shift_jis euc_jp iso2022_jp gbk euc_kr""".split()
HANDLERS = """strict ignore replace backslashreplace xmlcharrefreplace namereplace surrogateescape surrogatepass
    spans accented unknown""".split()
codecs.register_error("spans", lambda e: (f"<{e.start} {e.end} {e.reason}>", e.end))
codecs.register_error("accented", lambda e: ("é日", e.end))
CHARACTERS = "a +\\\né€Ж日가😀\ud800\udc00\udc80\udcff\ufeff"
BYTES = b"a0 +-\\\n\0\x0e\x1b\x1b\x80\x81\x8e\x8f\xa1\xbf\xc2\xd8\xdc\xe0\xed\xf0\xf4\xff$()B@JuxN{}"

def attempt(f):
    try:
        return f()
    except (ValueError, LookupError, TypeError) as e:
        return type(e).__name__, str(e), getattr(e, "object", None)
def in_parts(convert, data, cut):
    return convert(data[:cut]), convert(data[cut:cut + 1]), convert(data[cut + 1:], True)

for encoding in ENCODINGS:
    rng, encoded, decoded = random.Random(encoding), [], []
    for _ in range(250):
        errors, cut = rng.choice(HANDLERS), rng.randrange(6)
        text = "".join(rng.choices(CHARACTERS, k=rng.randrange(6)))
        data = "".join(rng.choices("aé日Ж가", k=rng.randrange(4))).encode(encoding, "ignore")
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(data) + 1)
            data = data[:at] + bytes([rng.choice(BYTES)]) + data[at + rng.randrange(2):]
        encoded.append(attempt(lambda: text.encode(encoding, errors)))
        encoded.append(attempt(lambda: in_parts(codecs.getincrementalencoder(encoding)(errors).encode, text, cut)))
        decoded.append(attempt(lambda: data.decode(encoding, errors)))
        decoded.append(attempt(lambda: in_parts(codecs.getincrementaldecoder(encoding)(errors).decode, data, cut)))
    print(encoding, zlib.crc32(ascii(encoded).encode()), zlib.crc32(ascii(decoded).encode()))
