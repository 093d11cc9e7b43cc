"""What a program can see of native functions and classes: their kinds, signatures and docstrings."""

import inspect
import math
import sqlite3
import types

for thing in (int.__add__, (1).__add__, str.join, "".join, dict.__getitem__, range.start, float.real, dict.fromkeys):
    print(type(thing).__name__, thing.__qualname__)
print(types.WrapperDescriptorType is types.MethodDescriptorType, isinstance([].__len__, types.BuiltinMethodType))
print(repr(int.__add__), repr([].__len__).split(" at ")[0], (1).__add__.__objclass__)

# A trace must tell the two classes of bound method apart.
kinds = set()
for turn in range(60):
    kinds.add((turn % 2, type([].__len__ if turn % 2 else [].append).__name__))
print(sorted(kinds))

Connection = sqlite3.Connection
for thing in (list, float, enumerate, zip, property, complex, str.center, list.index, int.from_bytes, int.__new__):
    print(inspect.signature(thing))
for name in ("create_function", "create_aggregate", "set_authorizer", "set_progress_handler", "set_trace_callback"):
    print(inspect.signature(getattr(Connection, name)))
for thing in (dict, dict.pop, ValueError):
    try:
        inspect.signature(thing)
    except ValueError:
        print("no signature for", thing.__name__)


class Text(str):
    pass


documented = (len, math, math.sqrt, str, "", KeyError, bytearray.strip, [].append, int.__add__, Connection.commit)
print([isinstance(thing.__doc__, str) for thing in documented], Text.__doc__, vars(set)["__doc__"] == set.__doc__)

for call in (
    lambda: "".split(max_split=1),
    lambda: (1).__add__(value=1),
    lambda: (1).__pow__(),
    lambda: max(),
    lambda: str(1, 2, 3, 4),
    lambda: [].__setitem__(),
    lambda: property().__get__(None),
    lambda: setattr(range(1), "start", 0),
):
    try:
        call()
    except (TypeError, AttributeError) as error:
        print(error)
