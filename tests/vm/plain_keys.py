"""Keys and comparisons that need no method called, beside their near misses, once they are hot."""

import enum
import weakref
from datetime import date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction


class Level(enum.IntEnum):
    LOW = 1
    HUGE = 2**70


class Agreeable(int):
    __hash__ = int.__hash__

    def __eq__(self, other):
        return True


class Day(date):
    __hash__ = date.__hash__

    def __eq__(self, other):
        return False


class Shifting(tzinfo):
    def utcoffset(self, when):
        return timedelta(hours=1)


class Node:
    pass


node, gone = Node(), Node()
dead = weakref.ref(gone)
hash(dead)
del gone


def keys():
    return [
        date(2024, 2, 29),
        Day(2024, 2, 29),
        datetime(2024, 2, 29),
        datetime(2024, 2, 29, fold=1),
        datetime(2024, 2, 29, tzinfo=timezone.utc),
        datetime(2024, 2, 29, 1, tzinfo=timezone(timedelta(hours=1))),
        datetime(2024, 2, 29, 1, tzinfo=Shifting()),
        Decimal("1.0"),
        Decimal("1.50"),
        Decimal("1.5" + "0" * 40),
        Decimal("NaN"),
        Fraction(3, 2),
        1.5,
        1,
        Level.LOW,
        Level.HUGE,
        2**70,
        Agreeable(5),
        bytes([65, 66]),
        "".join("AB"),
        frozenset([1, 2]),
        frozenset([1.0, 2]),
        weakref.ref(node),
        weakref.ref(node, print),
        dead,
        (date(2024, 2, 29), Decimal(1)),
        None,
    ]


def table(test, values):
    for _ in range(1 + 2000 // len(values()) ** 2):
        rows = ["".join(".x"[test(a, b)] for b in values()) for a in values()]
    print(*rows, "", sep="\n")


table(lambda a, b: a in {b: 1}, keys)
table(lambda a, b: a in {b}, keys)
table(lambda a, b: a in [b], lambda: keys() + [[], {}, (), [1], {1: 1}, "", set(), {}.keys()])
table(lambda a, b: a != b, lambda: [[], {}, (), [1], {1: 1}, "", 0, None, node, Agreeable(0)])


class Bag(set):
    def __ge__(self, other):
        return True


def sets():
    return [set(), {1}, frozenset([1.0]), {1, 2}, {Fraction(1), 2}, Bag([7]), set(range(40)), {1: 0}.keys()]


for relation in (lambda a, b: a < b), (lambda a, b: a <= b), (lambda a, b: a == b), (lambda a, b: b > a != b >= a):
    table(relation, sets)

left = set(range(3000)) | {frozenset([1]), Fraction(1, 2)}
for n in range(2996):
    left.discard([n, n + 0.0, Fraction(n), Decimal(n)][n % 4])
    if n == 2000:
        left.discard({1})
        left.discard(0.5)
print(sorted(left))

for bad in Decimal("sNaN"), [], weakref.ref(Node()):
    try:
        for n in range(1000):
            bad in left if n == 999 else n in left
    except TypeError as error:
        print(error)
for args in (), (1,), (node, None, None):
    try:
        weakref.ref(*args)
    except TypeError:
        print("refused", len(args))
print(weakref.ref(node) is weakref.ref(node, None), weakref.ref(node, print).__callback__)

# An instance that has `object.__eq__` may still equal a builtin, whose own method then looks inside it.
for plain in [1], {1: 1}, (1,), "ab", 1, 1.5:
    aloof = type("Aloof", (type(plain),), {"__eq__": object.__eq__, "__ne__": object.__ne__})(plain)
    print({(plain == aloof, aloof != plain, plain in [aloof], aloof in [plain]) for _ in range(1000)})
