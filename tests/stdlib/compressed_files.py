import copy
import gzip
import io
import zipfile
import zlib

text = "".join(f"{n},{n * n},row {n % 7}\n" for n in range(3000)).encode()

print(
    zlib.crc32(text), zlib.adler32(text), zlib.crc32(b"b", zlib.crc32(b"a")) == zlib.crc32(b"ab"), zlib.crc32(b"", -1)
)
print(zlib.decompress(bytes.fromhex("789ccb48cdc9c90700062c0215")))
for level in (0, 1, 9):
    packed = zlib.compress(text, level)
    print(level, len(packed) < len(text), zlib.decompress(packed) == text)

compressor = zlib.compressobj(wbits=-15, zdict=b"row ")
head = compressor.compress(text[:1000])
twin = copy.copy(compressor)
packed = head + compressor.compress(text[1000:]) + compressor.flush()
print(zlib.decompressobj(-15, b"row ").decompress(head + twin.flush()) == text[:1000])
decompressor = zlib.decompressobj(-15, b"row ")
pieces = [decompressor.decompress(packed + b"after", 5000)]
while not decompressor.eof:
    pieces.append(decompressor.decompress(decompressor.unconsumed_tail, 5000))
print(len(pieces), b"".join(pieces) == text, decompressor.unused_data)

file = io.BytesIO()
for half in (text[:20000], text[20000:]):
    with gzip.open(file, "ab") as member:
        member.write(half)
file.seek(0)
with gzip.open(file, "rt", encoding="ascii") as lines:
    print(sum(int(line.split(",")[1]) for line in lines), gzip.decompress(file.getvalue()) == text)

file = io.BytesIO()
with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
    archive.writestr("data/squares.csv", text)
    archive.writestr(zipfile.ZipInfo("léame.txt", (2020, 2, 29, 12, 0, 0)), "stored")
with zipfile.ZipFile(file) as archive:
    print(archive.testzip(), [(info.filename, info.file_size, info.CRC) for info in archive.infolist()])
    with archive.open("data/squares.csv") as member:
        print(member.readline(), member.seek(30000), member.read(12), archive.getinfo("léame.txt").date_time)

whole = gzip.compress(text)
for attempt in (
    lambda: zlib.decompress(b"not compressed"),
    lambda: zlib.decompress(zlib.compress(text)[:-9]),
    lambda: zlib.compress(text, 12),
    lambda: zlib.compressobj(wbits=99),
    lambda: zlib.decompressobj(3),
    lambda: compressor.compress(b"too late"),
    lambda: gzip.open(io.BytesIO(whole[:-20])).read(),
    lambda: gzip.decompress(whole[:-8] + bytes(8)),
    lambda: zipfile.ZipFile(io.BytesIO(b"no archive")),
):
    try:
        attempt()
    except Exception as error:
        print(type(error).__name__, error)
