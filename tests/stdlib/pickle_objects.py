import collections
import copyreg
import io
import pickle
import zlib


class Point:
    def __init__(self, x, y):
        self.x, self.y = x, y

    class Inner:
        pass


class Slotted:
    __slots__ = ("a", "b")


class Named(list):
    def __getnewargs_ex__(self):
        return (), {"key": 1}


class Guarded:
    def __setattr__(self, name, value):
        raise AssertionError("state goes to the dict")

    size = property(lambda self: vars(self)["size"] + 1)


def attempt(action):
    try:
        print(action())
    except Exception as error:
        print(type(error).__name__, error, *getattr(error, "__notes__", ()), sep=" | ")


loop, slotted, guarded = ([],), Slotted(), Guarded()
loop[0].append(loop)
slotted.b = 2
vars(guarded)["size"] = 3
values = [Point(1, [2.5]), Point.Inner, slotted, Named([1, 2]), loop, {1}, frozenset([2]), bytearray(b"a"), b"\xff", "\\\n\ud800"]
values += [collections.OrderedDict(k=1), collections.Counter("a"), len, type(None), ..., 2**63, -(2**40), 1j, range(3), guarded]
for protocol in range(6):
    data = pickle.dumps([value for value in values if protocol > 1 or value is not slotted], protocol)
    again = pickle.loads(data)
    print(protocol, len(data), zlib.crc32(data), vars(again[0]), again[-1].size, again[-13:-1])
print(again[2].b, hasattr(again[2], "a"), again[3], again[4][0][0] is again[4])

# Several pickles in one file share the memo, and each load stops at its own end.
for protocol in (0, 2, 5):
    file, row = io.BytesIO(), list(range(40))
    pickler = pickle.Pickler(file, protocol)
    for value in (row, "x" * 70_000, row):
        pickler.dump(value)
    reader = io.BufferedReader(io.BytesIO(file.getvalue() + b"rest"))
    unpickler = pickle.Unpickler(reader)
    first, _, last = unpickler.load(), unpickler.load(), unpickler.load()
    print(first is last, reader.read(), len(pickler.memo.copy()))


class Saver(pickle.Pickler):
    dispatch_table = {**copyreg.dispatch_table, Slotted: lambda value: (str, ("by table",))}

    def persistent_id(self, value):
        return "key" if value is guarded else None

    def reducer_override(self, value):
        return (int, ("7",)) if isinstance(value, Point) else NotImplemented


class Loader(pickle.Unpickler):
    def persistent_load(self, key):
        return key.upper()

    def find_class(self, module, name):
        print("find", module, name)
        return super().find_class(module, name)


file = io.BytesIO()
Saver(file).dump([guarded, slotted, Point(0, 0)])
print(Loader(io.BytesIO(file.getvalue())).load())

buffers, block = [], bytearray(b"abc")
data = pickle.dumps([pickle.PickleBuffer(block), pickle.PickleBuffer(b"de")], 5, buffer_callback=buffers.append)
print(data, [bytes(it) for it in pickle.loads(data, buffers=buffers)], buffers[0].raw().obj is block)
print(pickle.loads(b"c__builtin__\nxrange\n(I2\ntR."), pickle.loads(b"U\x01\xe9.", encoding="bytes"))

attempt(lambda: pickle.dumps({"rows": [0, Point(1, (it for it in ()))]}))
attempt(lambda: pickle.dumps(1, 6))
for data in (b"", b"K", b"0", b"(0.", b"t", b"h\x05", b"\xff", b"\x80\x09", b"]K\x01b", b"X\xff\xff\xff\x7fab", b"Px\n"):
    attempt(lambda: pickle.loads(data))
