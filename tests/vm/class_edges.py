"""Corners of classes, descriptors, buffers and containers."""

import copy
import warnings
import weakref


def attempt(work, *args):
    try:
        print(work(*args))
    except RecursionError:
        print("too deep")
    except Exception as error:
        print(type(error).__name__, error)


class Fragile(type):
    is_broken = False

    def mro(cls):
        if Fragile.is_broken:
            raise RuntimeError("no order")
        return super().mro()


class Old: ...


class New: ...


class Middle(Old): ...


class Leaf(Middle, metaclass=Fragile): ...


Fragile.is_broken = True
attempt(setattr, Middle, "__bases__", (New,))
print(Middle.__bases__, Leaf.__mro__[1:], New.__subclasses__())
attempt(delattr, Old, "__doc__")
attempt(type, "A", (int,), {"__slots__": "x"})
attempt(type, "A", (), {"__slots__": ("__dict__", "__dict__")})
with warnings.catch_warnings(action="error"):
    attempt(type, "A", (), {1: 2})
    attempt(lambda: complex(real=1j))


class Lender:
    data = bytearray(b"abc")

    def __buffer__(self, flags):
        print("lent", flags)
        return memoryview(self.data)

    def __release_buffer__(self, view):
        print("returned", bytes(view))
        view.release()


with memoryview(Lender()) as view:
    attempt(Lender.data.clear)
Lender.data.append(100)
Lender.data.extend(Lender.data)
print(b"-".join([Lender.data, b"e"]))


class Counted(int):
    hashes = 0

    def __hash__(self):
        Counted.hashes += 1
        return 1


print(dict.fromkeys(frozenset({Counted(1): 0})), Counted.hashes)


class Slotted(property):
    __slots__ = ("__doc__",)


print(Slotted(doc="kept").__doc__, copy.copy(next(iter(tuple[int]))))

nested = ()
for _ in range(300_000):
    nested = (nested,)
for walk in (hash, lambda classes: isinstance(1, classes)):
    attempt(walk, nested)


class Power:
    def __pow__(self, other, modulus=None):
        return other, modulus


power = Power()
attempt(pow, weakref.proxy(power), 2, 3)
attempt(next, weakref.proxy(power))
attempt(lambda: exec("pass", closure=()))


class Turncoat:
    def __del__(self):
        self.__class__ = Old


class Mortal:
    def __del__(self):
        print("finalized")


Turncoat()
Mortal()
