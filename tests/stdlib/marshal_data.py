import marshal

value = {"rows": [(1, -(2**70), 2.5), ("é", b"\0", None)], "set": frozenset([True]), "z": 1j}
print(marshal.loads(marshal.dumps(value)))

# Written by CPython: a list that holds one string twice, and itself.
shared = marshal.loads(b"\xdb\x03\x00\x00\x00\xda\x01ar\x01\x00\x00\x00r\x00\x00\x00\x00")
print(shared, shared[2] is shared)

for attempt in (
    lambda: marshal.dumps(object()),
    lambda: marshal.loads(b""),
    lambda: marshal.loads(b"i\0"),
    lambda: marshal.loads(b"\1"),
):
    try:
        attempt()
    except (EOFError, ValueError) as error:
        print(type(error).__name__, error)

row, loop = [1.5], ([],)
loop[0].append(loop)
first, second, again, part = marshal.loads(marshal.dumps([row, row, loop, slice(1, 2**100)]))
print(first is second, again[0][0] is again, part)
print([marshal.loads(marshal.dumps(value, version)) == value for version in range(6)])
print(marshal.dumps({"b", "a"}, 2), marshal.dumps(-(2**45), 2))
print(eval(marshal.loads(marshal.dumps(compile("6 * n", "<text>", "eval"))), {"n": 7}))
