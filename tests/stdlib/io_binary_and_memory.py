"""Buffered files checked against a model, files in memory, and raw files written in Python."""

import io
import pickle
import random
import tempfile

chance = random.Random(1)
with tempfile.TemporaryFile(buffering=16) as file:
    model = io.BytesIO()
    for _ in range(1500):
        size = chance.randrange(40)
        method, *args = chance.choice(
            [("write", chance.randbytes(size)), ("read", size), ("readline", size), ("seek", size * 4), ("seek", 2, 1)]
        )
        assert getattr(file, method)(*args) == getattr(model, method)(*args)
        assert file.tell() == model.tell()
    file.seek(0)
    print(file.read() == model.getvalue(), file.seek(-5, 2), file.truncate(), file.peek())


class Trickle(io.RawIOBase):
    """Moves three bytes at a time."""

    def __init__(self, data=b""):
        self.data = data

    def readable(self):
        return True

    def writable(self):
        return True

    def readinto(self, buffer):
        part = self.data[: min(3, len(buffer))]
        self.data = self.data[len(part) :]
        buffer[: len(part)] = part
        return len(part)

    def write(self, data):
        self.data += bytes(data[:3])
        return len(data[:3])


print(list(io.TextIOWrapper(io.BufferedReader(Trickle("añb\r\nc€".encode())), "utf-8")), Trickle(b"ab\ncd").readlines())
reader = io.BufferedReader(Trickle(b"abcdefgh"), 4)
print(reader.read(1), reader.readinto1(bytearray(20)), reader.readinto1(bytearray(2)), reader.read1())
sink = Trickle()
with io.TextIOWrapper(io.BufferedWriter(sink, 4), "utf-16-le", newline="\r\n") as text:
    print(1, "é", sep="|", file=text)
print(sink.data, sink.closed, isinstance(text, io.TextIOBase))

memory = io.StringIO("één\r\ntwee\n", newline=None)
memory.seek(1)
memory.write("€€")
print(
    repr(memory.readline()), memory.tell(), memory.newlines, memory.seek(11), memory.write("!"), repr(memory.getvalue())
)
copy = pickle.loads(pickle.dumps(memory))
print(copy.tell(), copy.truncate(2), repr(copy.getvalue()))

memory = io.BytesIO(b"abc")
with memory.getbuffer() as view:
    view[0] = 65
    try:
        memory.write(b"x")
    except BufferError as error:
        print(error)
print(memory.seek(5), memory.write(b"z"), memory.getvalue())
