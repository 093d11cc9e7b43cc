import pickle
import random
import zlib


def show(label, value, protocol=None):
    data = pickle.dumps(value, protocol)
    print(label, data if len(data) < 90 else (len(data), zlib.crc32(data)), repr(pickle.loads(data)) == repr(value))


for n in [0, 255, 256, 65535, 65536, -1, 2**31 - 1, 2**31, -(2**31), -(2**31) - 1, 2**63, -(2**63), -(2**71), 2**2039, 2**2040]:
    show("int", n)
for value in [None, True, False, -0.0, float("inf"), "", "é\U0001f600", "\ud800", b"", b"ab", (), (1,), (1, 2, 3), (1, 2, 3, 4)]:
    show("value", value)
for protocol in [2, 4, 5, -1]:
    show("protocol", {"k": [1.5, ("x", b"y")], 2: {}}, protocol)
for length in [0, 1, 2, 999, 1000, 1001, 2000, 2001, 40000]:
    show("list", list(range(length)))
    show("dict", dict.fromkeys(range(length)))
for length in [255, 256, 65530, 65535, 65536, 200000]:
    show("long", ["x" * length, 1, b"y" * length])
    show("alone", "x" * length)
words = [f"word {i}" for i in range(9000)]
show("shared", [words, words[::-1], words])

cycle = [1]
cycle.append({"again": cycle})
show("cycle", cycle)
knot = ([],)
knot[0].append(knot)
show("knot", knot)
deep = []
for _ in range(120):
    deep = [deep]
show("deep", deep)
show("other", [1, {2}, bytearray(b"x"), 1j])
left, right = pickle.loads(pickle.dumps([cycle, cycle]))
print(left is right, left[1]["again"] is left)

# Data that is cut short, or shuffled, loads or fails as it does in CPython.
data = pickle.dumps([1, "two", {"k": (3.0, None)}, b"x"])
for end in range(len(data)):
    try:
        print(pickle.loads(data[:end]))
    except (EOFError, pickle.UnpicklingError):
        pass
rng, loaded = random.Random(3), []
for _ in range(4000):
    codes = rng.choices([b"(", b"]", b"}", b"K\x01", b"N", b"a", b"s", b"u", b"t", b"\x85", b"\x86", b"\x94", b"h\x00"], k=rng.randrange(1, 7))
    try:
        loaded.append(pickle.loads(b"\x80\x04]" + b"".join(codes) + b"."))
    except Exception:
        loaded.append("fails")
print(loaded.count("fails"), zlib.crc32(repr(loaded).encode()))
