"""A map as a sequence, a stream and a buffer."""
import hashlib, mmap, os, re, struct


def attempt(action, *args, **keywords):
    try:
        return action(*args, **keywords)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


with open("rows", "w+b") as file:
    file.write(b"".join(b"row %d\n" % n for n in range(1000)))
    file.flush()
    rows, copy = mmap.mmap(file.fileno(), 0), mmap.mmap(file.fileno(), 12, access=mmap.ACCESS_COPY)
    frozen = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ, trackfd=False)
    print(attempt(mmap.mmap, file.fileno(), 10**6), attempt(mmap.mmap, file.fileno(), 0, access=1, prot=1), sep="\n")
print(rows, rows[0], rows[-4:], rows[10:2:-3], list(copy)[:3], b"w" in copy)
print(sum(map(len, iter(rows.readline, b""))), rows.find(b"row"), rows.find(b"row 7", 100), rows.rfind(b"row", 0, -9))
print(len(re.findall(rb"\d+", rows)), hashlib.md5(rows).hexdigest(), struct.unpack_from("<H", rows, 4))
copy[:3], rows[4] = b"ROW", ord("x")
rows.move(6, 0, 5)
print(rows.seek(-4, os.SEEK_END), rows.write(b"end"), attempt(rows.write, b"ab"), frozen[:12], copy[:], frozen[-4:])
print(attempt(frozen.write, b"x"), attempt(frozen.size), attempt(rows.seek, 2, 2), attempt(rows.__getitem__, 10**6), sep="\n")
with memoryview(rows) as view:
    print(attempt(rows.close), attempt(rows.resize, 10), view.readonly, sep="\n")
rows.resize(20000)
rows[-1] = 1
print(rows.flush(), rows.size(), os.path.getsize("rows"), rows[-2:])


class Closing:
    def __index__(self):
        rows.close()
        return 0


print(attempt(rows.__getitem__, Closing()), rows)
with mmap.mmap(-1, 100) as memory:
    for n in range(1000):
        memory[n % 100] = (memory[n % 100] + n) % 256
    print(memory.read(4), memory.read_byte(), attempt(memory.resize, 10**6))
