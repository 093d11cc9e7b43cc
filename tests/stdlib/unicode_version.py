"""Every table knows the characters of Unicode 16, and no later ones."""
import unicodedata as u, zlib

print(u.unidata_version)
# Blocks that Unicode 16 or a later version changed, and a sample of the rest.
BLOCKS = [(0x80, 0x600), (0x870, 0x8A0), (0x1AB0, 0x1B00), (0x1C80, 0x1C90), (0x1F80, 0x2200), (0xA7C0, 0xA800), (0xFB00, 0xFC00),
          (0x105C0, 0x10600), (0x10940, 0x10960), (0x10D40, 0x10D90), (0x11DB0, 0x11DF0), (0x12030, 0x12080), (0x16EA0, 0x16EE0),
          (0x187F0, 0x18800), (0x1CCD0, 0x1CD00), (0x1FA50, 0x1FB00), (0x2B730, 0x2B740), (0x323A0, 0x323C0)]
CHARS = [chr(c) for block in [*BLOCKS, (0, 0x110000, 997)] for c in range(*block)]
def attempt(f, c):
    try:
        return f(c)
    except (ValueError, KeyError):
        return None
def show(name, f):
    print(name, zlib.crc32(ascii([attempt(f, c) for c in CHARS]).encode()))
for name in "isalpha isalnum isdecimal isdigit isnumeric isspace islower isupper istitle isprintable isidentifier lower upper title casefold swapcase capitalize __repr__".split():
    show(name, getattr(str, name))
for name in "category bidirectional east_asian_width mirrored combining decomposition decimal digit numeric name".split():
    show(name, getattr(u, name))
for form in ("NFC", "NFD", "NFKC", "NFKD"):
    show(form, lambda c: u.normalize(form, f"a\u0301{c}\u0323"))
show("sigma", lambda c: f"AΣ{c} {c}Σ AΣ{c}a".lower())
show("int", int)
show("float", float)
# CPython keeps aliases at private code points from U+F0000 on, and lets them leak through this handler.
show("namereplace", lambda c: c < "\U000f0000" and c.encode("ascii", "namereplace"))
for name in ("GARAY CAPITAL LETTER A", "SAUDI RIYAL SIGN", "CJK UNIFIED IDEOGRAPH-323AF", "CJK UNIFIED IDEOGRAPH-323B0"):
    print(ascii(attempt(u.lookup, name)), ascii(attempt(lambda text: text.decode("unicode_escape"), b"\\N{%s}" % name.encode())))
