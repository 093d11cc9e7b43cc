"""Each fast path against its rule, on seeded edge values. Instances of subclasses take no fast path."""

import math
import operator
import random
import zlib


class Int(int):
    pass


class Float(float):
    pass


class Str(str):
    pass


class Tuple(tuple):
    pass


class List(list):
    pass


def slow(value):
    return {int: Int, float: Float, str: Str, tuple: Tuple, list: List}.get(type(value), lambda same: same)(value)


def outcome(function, *args):
    try:
        return repr(function(*args))
    except (ArithmeticError, TypeError, ValueError) as error:
        return type(error).__name__


def check(name, functions, cases):
    """Every function must agree, on the arguments as they are and disguised. The digest ties them all to CPython."""
    digest = 0
    for args in cases:
        results = {outcome(function, *given) for function in functions for given in (args, map(slow, args))}
        if len(results) != 1:
            print("  differs:", name, args, sorted(results))
        digest = zlib.crc32(min(results).encode(), digest)
    print(name, digest)


pick = random.Random(7).choice
SMALL = [0, 1, -1, 2, -2, 3, -3, 7, -7, 62, 63, 64, 65, True, False]
INTS = SMALL + [sign * (2**bits + near) for sign in (1, -1) for bits in (31, 53, 63, 64) for near in (-1, 0, 1)]
FLOATS = [0.0, -0.0, 0.5, -0.5, 2.0, -3.0, 0.1, 5e-324, 1e308, -1e308, 2.0**53, 2.0**63, -(2.0**63), math.inf, -math.inf]
NUMBERS = INTS + FLOATS
TEXTS = ["", "a", "b", "ab", "abcdefgh", "abcdefghi", "é", "aé", "\U0001f600", "\uffff"]

for symbol, name in zip(
    "+ - * / // % & | ^ >> << **".split(), "add sub mul truediv floordiv mod and_ or_ xor rshift lshift pow".split()
):
    rights = SMALL + [0.0, 2.0, -3.0] if symbol in ("<<", "**") else NUMBERS
    cases = [(pick(NUMBERS + [math.nan]), pick(rights)) for _ in range(400)]
    check(symbol, [eval(f"lambda a, b: a {symbol} b"), getattr(operator, name)], cases)

for symbol, name in zip("< <= == != > >=".split(), "lt le eq ne gt ge".split()):
    cases = [(pick(NUMBERS + [math.nan]), pick(NUMBERS)) for _ in range(250)]
    cases += [(pick(TEXTS + [None, 1, ()]), pick(TEXTS + [None])) for _ in range(80)]
    cases += [((pick(SMALL), pick(NUMBERS)), (pick(SMALL), pick(NUMBERS))[: pick([1, 2, 2])]) for _ in range(80)]
    forms = [eval(f"lambda a, b: a {symbol} b"), eval(f"lambda a, b: True if a {symbol} b else False")]
    check(symbol, [*forms, getattr(operator, name)], cases)

singles = [(value,) for value in NUMBERS + [math.nan]]
check("-", [lambda a: -a, operator.neg], singles)
check("abs", [lambda a: abs(a), abs], singles)
check("int", [lambda a: int(a), int, math.trunc], singles)
singles += [(value,) for value in TEXTS + [None, (), (0,), [], [0], {}]]
check("truth", [lambda a: not not a, lambda a: bool(a), operator.truth, lambda a: any([a])], singles)


def forms(reduce):
    return [reduce, lambda items: reduce(item for item in items), lambda items: reduce(iter(items))]


TERMS = [0.1, 1e100, -1e100, 1, True, -0.0, 2**62, 2**64, 10**400, 0.1j, 1e100j, Int(3), Float(0.1), math.inf]
lists = [([pick(TERMS[: pick([4, 8, 14])]) for _ in range(pick(range(9)))],) for _ in range(400)]
check("sum", forms(sum), lists)
check("sum from a float", forms(lambda items: sum(items, 0.1)), lists)
check("sum from a complex", forms(lambda items: sum(items, 0.1j)), lists)
lists = [([pick(pool) for _ in range(pick(range(6)))],) for pool in (NUMBERS, SMALL, TEXTS) for _ in range(80)]
for reduce in (min, max, any, all):
    check(reduce.__name__, forms(reduce), lists)
check("sorted", [*forms(sorted), lambda items: sorted(items, key=slow)], lists)


def by_next(items):
    iterator = iter(items)
    return [*iter(iterator.__next__, None), next(iterator, "end")]


iterables = [(text,) for text in TEXTS] + [([1, 2],), ((1, 2),), ([],)]
iterables += [(range(2**63 - 3, 2**63 - 1, step),) for step in (1, 5, 2**62)] + [(range(2 - 2**63, -(2**63), -7),)]
check(
    "iteration",
    [
        by_next,
        lambda items: [item for item in items] + ["end"],
        lambda items: [item for _, item in enumerate(items, 2**63 - 2)] + ["end"],
        lambda items: [item for item, _ in zip(items, items)] + ["end"],
    ],
    iterables * 20,
)
