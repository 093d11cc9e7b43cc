"""Classes die when nothing refers to them, and no cache or trace takes a new class for a dead one."""

import abc
import collections
import collections.abc
import dataclasses
import enum
import functools
import gc
import weakref


def dies(make):
    reference = weakref.ref(make())
    gc.collect()
    return reference() is None


def plain():
    class Plain:
        def __init__(self):
            super().__init__()
            self.x = 1

        def get(self):
            return self.x

    assert sum(Plain().get() for _ in range(3000)) == 3000
    return Plain


def with_metaclass():
    class Meta(type):
        pass

    class Made(metaclass=Meta):
        __slots__ = ("a", "__dict__", "__weakref__")

    Made.only = Made()
    return Meta


def checked():
    made = type("Sized", (), {"__len__": lambda self: 0})
    assert isinstance(made(), collections.abc.Sized) and not issubclass(made, collections.abc.Set)
    return collections.abc.Sequence.register(made)


def dispatched():
    made = type("Made", (int,), {})
    assert show(made()) == "any"
    return made


def raised():
    class Failure(Exception):
        pass

    for _ in range(3000):
        try:
            raise Failure
        except Failure:
            pass
    return Failure


show = functools.singledispatch(lambda _: "any")
for make in plain, with_metaclass, checked, dispatched, raised:
    print(make.__name__, dies(make))
print(dies(lambda: collections.namedtuple("Row", "a b")), dies(lambda: enum.Enum("Colour", "RED GREEN")))
print(dies(lambda: dataclasses.make_dataclass("Point", ["x"], slots=True, frozen=True)))
print("code", dies(lambda: eval("type('T', (), {'f': lambda self: 1})").f.__code__))


class Base:
    def greet(self):
        return "hello"


HOLDERS = {
    "instance": lambda made: made(),
    "instance in a cycle": lambda made: (lambda it: setattr(it, "me", it) or it)(made()),
    "subclass": lambda made: type("Sub", (made,), {}),
    "slot": lambda made: made.slot,
    "super": lambda made: super(made, made),
    "mro": lambda made: made.__mro__,
}
for name, hold in HOLDERS.items():
    made = type("Held", (Base,), {"__slots__": ("slot",)})
    reference, holder = weakref.ref(made, lambda _: print("  died")), hold(made)
    del made
    gc.collect()
    print(name, reference(), Base.__subclasses__())
    del holder
    gc.collect()
    print(" ", reference(), Base.__subclasses__())

descriptor = type("Owner", (), {}).__dict__["__dict__"]
gc.collect()
print(descriptor, descriptor.__qualname__, descriptor.__get__(descriptor.__objclass__()))


class Mortal(type):
    def __del__(cls):
        print("finalizing", cls.__name__, cls.only.greet())
        revived.append(cls)


revived = []
made = Mortal("Phoenix", (Base,), {})
made.only = made()
del made
gc.collect()
print(revived.pop()().greet())
gc.collect()

instance = type("First", (Base,), {})()
instance.__class__ = type("Second", (Base,), {})
type(instance).__bases__ = (type("Other", (Base,), {"greet": lambda self: "other"}),)
gc.collect()
print(instance.greet(), [each.__name__ for each in type(instance).__mro__])
del instance
gc.collect()
print(Base.__subclasses__())


class Marked(abc.ABC):
    @classmethod
    def __subclasshook__(cls, other):
        return other.n % 2 == 0


def use(made, count):
    total = 0
    for _ in range(count):
        it = made()
        total += it.n + made.n + it.get() + isinstance(it, Base) + isinstance(it, Marked) + (type(it) is made)
    return total


# Each class is likely to get the address of the one before it.
wrong = []
for n in range(60):
    made = type("Passing", (Base,) if n % 3 else (), {"n": n, "get": lambda self, n=n: n})
    count = 600 if n % 10 == 0 else 5
    if use(made, count) != count * (3 * n + (n % 3 > 0) + (n % 2 == 0) + 1):
        wrong.append(n)
    del made
    gc.collect()
print("wrong", wrong)


def collect_in_loop():
    total = 0
    for i in range(1500):
        if i % 500 == 0:
            it = type("Inner", (), {"n": i})()
        total += it.n
        if i % 500 == 499:
            del it
            gc.collect()
    return total


print(collect_in_loop())
references = [weakref.ref(type("Many", (Base,), {})) for _ in range(8000)]
print("freed unasked", sum(reference() is None for reference in references) > 4000)
