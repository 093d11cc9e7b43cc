"""The data types of ctypes, which multiprocessing shares between processes."""

import copy
import ctypes
from ctypes import Structure, Union, c_bool, c_char, c_double, c_float, c_int, c_int8, c_uint16, c_wchar, sizeof


def attempt(action):
    try:
        return action()
    except (TypeError, ValueError, IndexError, OSError) as error:
        return type(error).__name__


class Point(Structure):
    _fields_ = [("tag", c_char), ("x", c_double), ("name", c_char * 5), ("steps", c_uint16 * 2)]


class Line(Structure):
    _fields_ = [("start", Point), ("on", c_bool)]


class Bits(Union):
    _fields_ = [("real", c_float), ("whole", c_int)]


print(c_int(7), c_int8(200), c_uint16(-1), c_float(0.1), c_char(65), c_wchar("é"), c_bool([0]), bool(c_int()))
print([attempt(lambda: kind(value)) for kind, value in ((c_int, 1.5), (c_double, "1"), (c_char, b"ab"))])
print(sizeof(Point), Point.x.offset, Point.steps.offset, sizeof(Line()), ctypes.alignment(Line), Bits(real=1).whole)

memory = bytearray(sizeof(Line) + 8)
line = Line.from_buffer(memory, 8)
line.start = (b"p", 2.5, b"abc", (1, 2))
line.start.steps[-1] += 256
print(memory.hex(), line.start.name, list(line.start.steps), copy.copy(line).start.x)
print(attempt(lambda: Line.from_buffer(memory, 9)), attempt(lambda: c_int.from_buffer(b"1234")))

numbers = (c_int * 5)(1, 2, 3)
numbers[3:] = 8, 9
print(numbers[:], numbers[::-2], len(numbers), type(numbers) is c_int * 5, attempt(lambda: numbers[5]))
text = ctypes.create_string_buffer(b"hello", 8)
text.value = b"hi"
print(text.value, text.raw, attempt(lambda: setattr(text, "value", b"far too long")), hasattr(numbers, "value"))
print(ctypes.create_unicode_buffer("naïve")[:], attempt(lambda: ctypes.CDLL("no-such-library.so")))
box = ctypes.py_object([1])
print(box, box.value, ctypes.py_object(), bool(ctypes.py_object()), ctypes.Array[int].__args__)
