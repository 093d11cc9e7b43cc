"""Dicts, their views, and sets in CPython's order."""

import types


def attempt(source):
    try:
        print(source, "->", repr(eval(source)))
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        print(source, "->", type(error).__name__, error)


stock = dict([("bolt", 3)], nut=5) | {"washer": 0}
stock |= [("nut", 6)]
print(stock, stock.setdefault("pin", 1), stock.pop("bolt"), stock.popitem(), list(reversed(stock.items())))
view = types.MappingProxyType(stock)
stock["self"] = stock
print(view, view.get("nut"), stock.values(), "nut" in view)

numbers = set(range(0, 400, 37))
numbers -= {74, 111}
numbers.add(1000)
print(numbers, numbers.pop(), numbers | {3, 5}, numbers & set(range(200)), numbers ^ {37, 38}, numbers - {148})
print(set(dict.fromkeys(range(90, 0, -13))), frozenset([8, 0, 16, 24]), {x * x for x in range(30)})

for source in r"""
{1: "a", 1.0: "b", True: "c"}, {1: 2} == {1.0: 2}, dict.fromkeys("ab"), {}.pop([], 0)
{1: 2, 3: 4}.keys() & [3], {1: 2}.items() ^ {1: 3}.items() == {(1, 2), (1, 3)}, [1, 5] - {1: 0}.keys(), {1: 2}.keys() <= {1, 2}
{1} < {1, 2}, {1} >= {1}, {1, 2}.isdisjoint([3]), {1} in {frozenset([1])}, frozenset([1]) | {2}, {1}.issubset(range(3)), set()
types.SimpleNamespace({"a": 1}, b=[2]), types.SimpleNamespace(a=1) == types.SimpleNamespace(a=1)
{}[(1,)]
{}.popitem()
{[]: 1}
{1}.add([])
{1}.remove(2)
set().pop()
{1} | [2]
dict([(1, 2, 3)])
[d.pop(k) for d in [{1: 2, 3: 4}] for k in d]
[s.add(k + 10) for s in [{1, 2}] for k in s]
types.MappingProxyType([])
""".strip().splitlines():
    attempt(source)


class Defaulting(dict):
    def __missing__(self, key):
        return key * 2


class Tags(set):
    pass


print(Defaulting()[4], Defaulting().get(4), Tags([1]), Tags(), type(Tags() | Tags()))


class Labelled(frozenset):
    def __init__(self, items, label):
        self.label = label


print(Labelled([1], label="one").label)
renamed = {0: 0}
attempt("[renamed.setdefault(key + 1, renamed.pop(key)) for key in renamed]")
