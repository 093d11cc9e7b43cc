"""Hot reads and writes through binary files and through text over other layers, and codecs on long runs of ASCII."""

import gzip
import io
import struct
import zipfile
import zlib

DATA = "".join(f"line {at} é\n" for at in range(3000)).encode()
with open("data", "wb", buffering=1000) as file:
    print(sum(file.write(line) for line in DATA.splitlines(keepends=True)), file.tell())
with open("data", "rb", buffering=1000) as file:
    pieces = []
    for at, line in enumerate(file):
        pieces += line, file.read(at % 5), file.readline()
    print(b"".join(pieces) == DATA, file.tell())

packed = io.BytesIO()
with zipfile.ZipFile(packed, "w") as archive:
    archive.writestr("data", DATA)
LAYERS = {
    "file": lambda: open("data", "rb"),
    "memory": lambda: io.BytesIO(DATA),
    "gzip": lambda: gzip.open(io.BytesIO(gzip.compress(DATA))),
    "zip": lambda: zipfile.ZipFile(packed).open("data"),
}
for name, layer in LAYERS.items():
    for step in "__next__", "readline":
        for is_text in False, True:
            under, count = layer(), 0
            read = getattr(io.TextIOWrapper(under, "utf-8") if is_text else under, step)
            try:
                while read():
                    count += 1
                    if count == 1500 and (is_text or name != "zip"):
                        under.close()
            except ValueError:
                print(name, step, count, "closed")
            except StopIteration:
                print(name, step, count, "ended")

text = io.TextIOWrapper(memory := io.BytesIO(), "utf-8")
try:
    for at in range(2000):
        text.writelines(["a", "é"])
        if at == 1500:
            memory.close()
except ValueError:
    print("closed at", at)

SAMPLE = "".join("x" * at + "é日😀"[at % 3] for at in range(40))
for encoding in "ascii", "latin-1", "cp1252", "cp500", "shift_jis", "iso2022_jp", "gb18030", "utf-16", "utf-16-be":
    data = SAMPLE.encode(encoding, "xmlcharrefreplace")
    texts = [piece.decode(encoding, "replace") for piece in (data, data[:-1], SAMPLE.encode("latin-1", "ignore")[:-1])]
    print(encoding, zlib.crc32(data), zlib.crc32(ascii(texts).encode()))
try:
    ("x" * 21 + "é" + "y" * 9 + "日").encode("latin-1")
except UnicodeEncodeError as error:
    print(error.start, error.end)

for order in "<>":
    results = []
    for code in "bBhHiIqQ":
        for number in (sign * (1 << bits) + step for bits in (7, 8, 15, 16, 31, 32, 63) for sign in (1, -1) for step in (-1, 0)):
            try:
                data = struct.pack(f"{order}0d{code}2xd", number, 1.5)
                results.append((data, struct.unpack(f"{order}0d{code}2xd", data)))
            except struct.error:
                results.append(None)
    print(zlib.crc32(repr(results).encode()))
