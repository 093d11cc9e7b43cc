"""bzip2, xz and Zstandard: streams end to end, cut and damaged files, limits on output, filters and dictionaries."""
import bz2, io, lzma, tarfile, zipfile, zlib
from compression import zstd


def attempt(action, *args, **keywords):
    try:
        return action(*args, **keywords)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


text = b"".join(b"%d,%d\n" % (n, n * n % 977) for n in range(600))
for module, packer, unpacker in (
    (bz2, lambda: bz2.BZ2Compressor(1), bz2.BZ2Decompressor),
    (lzma, lambda: lzma.LZMACompressor(preset=0), lzma.LZMADecompressor),
    (zstd, zstd.ZstdCompressor, zstd.ZstdDecompressor),
):
    compressor = packer()
    packed = compressor.compress(text[:99]) + compressor.compress(b"") + compressor.compress(text[99:]) + compressor.flush()
    print(module.__name__, module.decompress(packed * 3) == text * 3, attempt(compressor.compress, b"x"))

    # The whole stream comes out before the error for the cut one.
    with module.open(io.BytesIO(packed + packed[:20])) as file:
        print(file.read1(len(text)) == text, attempt(file.read))
    print(attempt(module.decompress, packed[:-1]), attempt(module.decompress, b"no such format here"), sep="\n")

    decompressor = unpacker()
    parts = [decompressor.decompress(packed[:30], 0), decompressor.decompress(packed[30:] + b"tail", 1000)]
    print(decompressor.needs_input, decompressor.eof, decompressor.unused_data)
    while not decompressor.eof:
        parts.append(decompressor.decompress(b"", 1000))
    print(b"".join(parts) == text, max(map(len, parts)), decompressor.unused_data, attempt(decompressor.decompress, b""))

    damaged, decompressor = packed[:5] + bytes(40) + packed[45:], unpacker()
    print([attempt(decompressor.decompress, damaged).split(":")[0] for _ in range(2)])

# Made by the reference libraries.
print(bz2.decompress(bytes.fromhex("425a6839314159265359648cbb73000000010038002000219819846177245385090648cbb730")))
print(lzma.decompress(bytes.fromhex("5d00000400ffffffffffffffff00309888a44a8e9ffff6638000")))
print(zstd.decompress(bytes.fromhex("28b52ffd201b4d0000186162630100826e08")))

chain = [{"id": lzma.FILTER_DELTA, "dist": 2}, {"id": lzma.FILTER_X86}, {"id": lzma.FILTER_LZMA2, "preset": 0, "lc": 2}]
print(lzma.decompress(lzma.compress(text, lzma.FORMAT_RAW, filters=chain), lzma.FORMAT_RAW, filters=chain) == text)
for form, check in ((lzma.FORMAT_XZ, lzma.CHECK_SHA256), (lzma.FORMAT_ALONE, -1)):
    decompressor = lzma.LZMADecompressor()
    print(decompressor.check, decompressor.decompress(lzma.compress(b"abc", form, check, 0)), decompressor.check)
print(attempt(lzma.decompress, lzma.compress(b"abc", preset=0), memlimit=1000))
print(attempt(lzma.compress, b"", filters=[{"id": lzma.FILTER_DELTA, "lc": 1}]))

words = zstd.ZstdDict(text[:2000], is_raw=True)
for form in (words, words.as_digested_dict, words.as_prefix):
    packed = zstd.compress(text[:2000], zstd_dict=form)
    print(len(packed) < 40, zstd.decompress(packed, form) == text[:2000], zstd.get_frame_info(packed))
print(attempt(zstd.compress, b"", options={zstd.CompressionParameter.window_log: 1}))
print(attempt(zstd.compress, b"", options={zstd.DecompressionParameter.window_log_max: 10}))

packer = zlib.compressobj(zdict=text[:500])
packed = packer.compress(text[:500]) + packer.flush()
print(zlib.decompressobj(zdict=text[:500]).decompress(packed) == text[:500], attempt(zlib.decompress, packed))

box = io.BytesIO()
with zipfile.ZipFile(box, "w", zipfile.ZIP_ZSTANDARD) as archive:
    archive.writestr("zeros", bytes(1 << 20))
with zipfile.ZipFile(box).open("zeros") as member:
    print(len(member.read1(5000)), len(member._readbuffer) < 10000, len(member.read()))
box, info = io.BytesIO(), tarfile.TarInfo("rows")
info.size = len(text)
with tarfile.open(fileobj=box, mode="w|zst") as archive:
    archive.addfile(info, io.BytesIO(text))
print(tarfile.open(fileobj=io.BytesIO(box.getvalue())).extractfile("rows").read() == text)
