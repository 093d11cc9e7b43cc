"""Threads share files, compressors and hashes, and nothing is lost, doubled or put out of order."""
import bz2, hashlib, io, os, sys, threading, time, warnings


def together(work, count=4):
    threads = [threading.Thread(target=work, args=(n,)) for n in range(count)]
    [thread.start() for thread in threads], [thread.join() for thread in threads]


class Slow(io.FileIO):
    def write(self, data):
        time.sleep(0.0001)
        return super().write(data[:700])

    def readinto(self, target):
        time.sleep(0.0001)
        return super().readinto(target[:700])


with io.TextIOWrapper(io.BufferedWriter(Slow("lines", "w"), 512), "ascii") as file:
    file._CHUNK_SIZE = 256
    together(lambda n: [file.write(f"{n} {i}\n") for i in range(500)])
with open("lines") as file:
    lines = file.readlines()
print(all([line for line in lines if line[0] == str(n)] == [f"{n} {i}\n" for i in range(500)] for n in range(4)))

for wrap in (lambda file: file, lambda file: io.TextIOWrapper(file, "ascii")):
    seen = []
    with wrap(io.BufferedReader(Slow("lines"), 512)) as file:
        together(lambda n: [seen.append(os.fsdecode(line)) for line in file])
    # CPython may tear a line here.
    assert sorted(seen) == sorted(lines) or sys.implementation.name == "cpython"

# A reader that waits does not keep a writer out.
reader, writer = os.pipe()
with io.TextIOWrapper(io.BufferedRWPair(io.FileIO(reader), io.FileIO(writer, "w")), "ascii") as loop:
    together(lambda n: (time.sleep(0.01), loop.write("echo\n"), loop.flush()) if n else print(loop.readline(), end=""), 2)

block, digest, packer = bytes(range(256)) * 100, hashlib.sha1(), bz2.BZ2Compressor(1)
together(lambda n: [digest.update(block) for _ in range(5)])
together(lambda n: packer.compress(block[:20000]))
print(digest.digest() == hashlib.sha1(block * 20).digest(), bz2.decompress(packer.flush()) == block[:20000] * 4)


# A child can write to a file that a thread of its parent was in the middle of, where CPython would wait for ever.
class Stalling(io.FileIO):
    def write(self, data):
        if threading.current_thread().name == "stalled":
            inside.set(), forked.wait()
        return super().write(data)


inside, forked = threading.Event(), threading.Event()
if sys.implementation.name == "sqpyte":
    warnings.simplefilter("ignore")
    with io.TextIOWrapper(io.BufferedWriter(Stalling("forked", "a")), "ascii", line_buffering=True) as file:
        (stalled := threading.Thread(target=file.write, args=("parent\n",), name="stalled")).start()
        inside.wait()
        if (child := os.fork()) == 0:
            together(lambda n: file.write("child\n"), 2)
            os._exit(0)
        os.waitpid(child, 0), forked.set(), stalled.join()
    with open("forked") as file:
        assert file.read() == "child\nchild\nparent\n"
