"""Calls and attributes whose targets are known only at run time, in loops that get hot."""

import abc
import enum
import functools
from collections import namedtuple


def steady(case):
    results = []
    for turn in range(48):
        try:
            results.append(repr(case(turn)))
        except Exception as error:
            results.append(f"{type(error).__name__}: {error}")
    print(case.__name__, *dict.fromkeys(results), sep="\n  ")


class Base:
    kind = "base"

    def __new__(cls, *args, **named):
        return super().__new__(cls)

    def __init__(self, x=0):
        super().__init__()
        self.x = x

    @classmethod
    def make(cls):
        return cls.__name__

    @property
    def size(self):
        return self.x


class Derived(Base):
    kind = "derived"

    def __init__(self, x=1):
        super(Derived, self).__init__(x + 1)

    @classmethod
    def make(cls):
        return super().make() + super().kind

    @property
    def size(self):
        return super().size * 2

    @size.setter
    def size(self, value):
        self.x = value
        return "ignored"


@steady
def through_super(turn):
    return Derived(turn % 2).size, Derived(x=4).x, Derived.make(), super(Derived, Derived()).kind


@steady
def super_of_a_stranger(turn):
    return super(Derived, Derived() if turn < 40 else Base()).size


MANY = [type(f"C{n}", (Base,), {"n": n % 2, "get": lambda self: self.x})(n % 3) for n in range(12)]
MANY[5].get = lambda: "own"
vars(MANY[7])


@steady
def many_classes(turn):
    item = MANY[turn % 12]
    item.y = item.x + item.n
    return item.y, item.get(), item.size, item.make()[0]


@steady
def by_name(turn):
    item, name = Derived(), ["x", "size", "kind", "".join(["ne", "w"])][turn % 4]
    before = getattr(item, name, None), hasattr(item, name), getattr(Derived, name, 0) is None
    return before, setattr(item, name, 9), getattr(item, name), object.__setattr__(item, name, 1), vars(item)


class Other(Base):
    kind = "other"


@steady
def changing_class(turn):
    item = Base()
    first = type(item).__name__, isinstance(item, Other), item.kind
    item.__class__ = Other if turn % 3 else Base
    return first, type(item).__name__, isinstance(item, Other), item.kind


class Answers:
    def __init__(self, answer):
        self.answer = answer

    def __len__(self):
        return self.answer


class Decides(Answers):
    def __bool__(self):
        return self.answer


@steady
def lengths(turn):
    sized = Answers([0, 2, True, -1, "x"][turn % 5])
    return len(sized), not sized, "yes" if sized else "no"


@steady
def truths(turn):
    return not Decides([True, False, 1][turn % 3])


class Shape(abc.ABC):
    pass


class Anything(type):
    def __instancecheck__(cls, instance):
        return [instance.x] * instance.x


@steady
def instance_checks(turn, some=Anything("Some", (), {})):
    if turn == 40:
        Shape.register(Other)
    item = Other(turn % 2)
    return isinstance(item, Shape), isinstance(item, (int, some)), issubclass(Other, (int, Base)), callable(item)


class Colour(enum.Enum):
    RED, BLUE = 1, 2


@functools.lru_cache(maxsize=2)
def square(n, offset=0):
    return n * n + offset


@steady
def wrapped_calls(turn, bound=functools.partial(lambda a, b, c=0: (a, b, c), 1, c=3)):
    if turn == 40:
        bound.keywords["c"] = 4
    return bound(2), bound(2, c=5), square(turn % 2), square(1, 1), Colour(1 + turn % 2) == Colour.RED


print(square.cache_info())


@steady
def native_keywords(turn):
    return "a b c".split(maxsplit=1), round(2.567, ndigits=1), list(enumerate("ab", start=2)), "é".encode(errors="strict")


Point = namedtuple("Point", "x y")


class Same(Base):
    pass


@steady
def plain_keys(turn, a=Same(), b=Same()):
    if turn == 40:
        Same.__eq__, Same.__hash__ = lambda self, other: True, lambda self: 1
    return a == b, a != b, (a,) == (b,), b in [a], b in {a: 1}, {Point(1, 2): 3}[1, 2], Point(x=1, y=2) in {(1, 2)}


@steady
def sequences(turn):
    items = [1, *(2, 3), *[4]]
    items += items
    items.extend((5,))
    return items + [6], (*items[:2], 7) + (8,), tuple(items[:2]), list(zip(items[:2], "ab", range(9)))


@steady
def strict_zip(turn):
    return [pair for pair in zip([1], [1, 2][: 1 + turn // 40], strict=True)]


def walk(depth):
    if depth:
        result = yield from walk(depth - 1)
        yield result
    return depth or None


async def total(depth):
    return depth + await total(depth - 1) if depth else 0


@steady
def delegation(turn):
    try:
        total(4).send(None)
    except StopIteration as stop:
        return list(walk(3)), stop.value


@steady
def handlers(turn):
    try:
        try:
            raise [KeyError, ValueError, OSError][turn % 3](1)
        except (IndexError, LookupError) if turn < 45 else 7:
            return "inner"
    except ValueError as error:
        return "outer", error.args


def lend(source):
    class Lent:
        __next__ = source.__next__

        def __iter__(self):
            return self

    return Lent()


def counting(n, result=None):
    for i in range(n):
        if i == 2900:
            raise KeyError(i)
        yield i
    return result


def passing_on(iterator):
    yield (yield from iterator)


print(sum(i for i in lend(counting(2000))), list(passing_on(lend(counting(2000, "end"))))[-2:])
lent, total = lend(counting(3000)), 0
for i in lent:
    total += i + next(lent)
    if i == 1500:
        type(lent).__next__ = counting(1000, "over").__next__
print(total, next(lent, "ended"))
try:
    for i in lend(counting(3000)):
        total += i
except KeyError as error:
    print(total, repr(error))
