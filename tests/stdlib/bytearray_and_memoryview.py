"""Editing binary data in place, and the loans that keep it from moving."""

import array


def attempt(function, *args):
    try:
        return function(*args)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


data = bytearray.fromhex("00 01 02 03 04 05 06 07")
data[1:3] = b"abc"
del data[::4]
data[::-2] = [9, 8, 7]
data += b"xy"
data.extend(range(2))
data.insert(-1, 255)
print(data, data.pop(0), data.hex(":", 2), data.hex(" ", -4), data * 2 == bytes(data) * 2)
print(
    attempt(data.append, 256), attempt(data.__setitem__, slice(0, 4, 2), b"a"), attempt(bytes.fromhex, "0g"), sep="\n"
)

with memoryview(data) as view:
    view[0] = 65
    view[1:5:2] = b"BC"
    print(bytes(view[::-1]), view[2:4] == data[2:4], view[::3].tolist(), view[::3].strides, view[::3].contiguous)
    print(
        attempt(data.clear), attempt(view.__setitem__, 0, 300), attempt(view.toreadonly().__setitem__, 0, 1), sep="\n"
    )
data.clear()
print(attempt(len, view), data)

grid = memoryview(bytes(range(12))).cast("H", (2, 3))
print(grid.tolist(), grid[1, -1], grid.strides, grid.tobytes("F").hex(), hash(memoryview(b"ab")) == hash(b"ab"))

numbers = array.array("h", range(-2, 4))
numbers[::2] = array.array("h", [7, 8, 9])
numbers.frombytes(b"\x01\x02")
view = memoryview(numbers)
view[1] = -300
print(numbers, view.format, view.nbytes, attempt(numbers.append, 1), sep="\n")
view.release()
numbers.reverse()
print(
    numbers + numbers[:1] * 2, numbers.index(9), attempt(numbers.append, 1 << 15), array.array("w", "é😀").tounicode()
)
print(
    array.array("d", [1, 2.5]) > array.array("b", [1, 2]), array.array("f", [0.1]), sum(array.array("Q", [2**64 - 1]))
)
