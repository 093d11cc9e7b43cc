"""Each NaN is an object of its own, and still has the bytes that it was made with."""

import array
import json
import marshal
import math
import pickle
import sqlite3
import struct

nan, other, inf = float("nan"), float("nan"), float("inf")
print(nan is nan, nan is other, id(nan) == id(other), hash(nan) == hash(nan), hash(nan) == hash(other))
print(nan in [nan], other in [nan], nan in (1, nan), nan in {nan}, other in {nan: 1}, len({nan, other, nan}))
print([nan, other, nan].count(nan), [other, nan].index(nan), (nan,) == (nan,), (nan,) == (other,), (nan, 1) < (nan, 2))
print({1: nan} == {1: nan}, {1: nan} == {1: other}, len({(nan, 1), (nan, 1), (other, 1)}), hash(nan) == nan.__hash__())

SOURCES = """\
x + 1; 1 - x; x * x; x / 2; x // 2; x % 2; x ** 2; -x; abs(x); inf - inf; inf * 0; float("nan"); float(str(x))
sum([x]); sum(v for v in (x, 1.0)); sum(v for v in (1, x)); math.sqrt(x); math.fabs(x); math.copysign(x, 1); round(x, 1)
x; +x; float(x); x.real; x.conjugate(); float.from_number(x); max(x, 1); min([x]); [x][0]; math.nan; json.loads("NaN")
struct.unpack("d", struct.pack("d", x))[0]; pickle.loads(pickle.dumps(x)); array.array("d", [x])[0]"""
for source in SOURCES.replace("\n", "; ").split("; "):
    # The first results are numbers, so that a loop is compiled before it meets a NaN.
    results = eval(f"[{source} for x, inf in [(1.5, 2.5)] * 500 + [(nan, inf)] * 500]")[500:]
    print(source, len(set(results)), results.count(nan), results[-1] in results[:-1])


def carried(count):
    total, seen = nan, {}
    for _ in range(count):
        before = total
        total += 1.0
        seen[total] = (total is before, total in seen)
    return len(seen), set(seen.values()), total in seen


print(carried(1000))

for value in nan, -nan, nan + 1, abs(-nan), math.nan:
    print(struct.pack(">d", value).hex(), struct.pack(">f", value).hex(), struct.pack(">e", value).hex(), end=" ")
    print(array.array("d", [value]).tobytes().hex(), pickle.dumps(value, 2).hex(), marshal.dumps(value, 2).hex())
for text in "7ff80000000007a2", "fff4000000000001", "7fffffffffffffff", "7ff8000000000001":
    first, second = struct.unpack(">2d", bytes.fromhex(text * 2))
    print(struct.pack(">2d", first, -second).hex(), first is second, math.copysign(1, first))
print(sqlite3.connect(":memory:").execute("select ?, typeof(?)", (nan, -nan)).fetchone())
