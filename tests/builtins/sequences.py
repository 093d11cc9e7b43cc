"""Lists, tuples, ranges, slices and their iterators."""

import pickle


def attempt(source):
    try:
        print(source, "->", repr(eval(source)))
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        print(source, "->", type(error).__name__, error)


items = list(range(10))
items[2:5] = "ab"
items[::-3] = (None,) * 3
del items[1::4]
items.insert(-100, "first")
items += items[:2]
items *= 2
items.remove(None)
print(items, items.pop(3), items.index("first", 1), items.count(None))
items[:] = [items]
print(items, (items,))

for source in r"""
[1, 2] < [1, 2, 0], (1, "a") < (1, "b"), (1, None) == (1, None), [float("nan")] * 2 > [1], (1, 2) * -1, (1,) * 3
range(0, 20, 3)[2:-1], range(5)[::-1], range(10**20)[-1], list(reversed(range(1, 10, 4))), range(0) == range(4, 2)
6 in range(0, 10, 3), 7 in range(0, 10, 3), 3.0 in range(5), range(10, 0, -2).index(4), len(range(-5, 5, 3))
list(range(2**63 - 2, 2**63 + 1)), list(reversed(range(-(2**63), -(2**63) + 2)))
slice(None, -1).indices(5), slice(None, None, -2).indices(10**20), slice(1, 2) < slice(1, 3), {slice(1): 2}
list(enumerate("ab", 2**63 - 1)), list(zip("ab", range(5))), list(map(pow, (2, 3), (3, 2, 1))), list(filter(None, [0, 1, ""]))
list(iter([3, 2, 1].pop, 3)), next(iter(()), "empty"), list(reversed("abc")), all([]), any(x > 1 for x in (1, 2))
list[int], dict[str, list[int]] | None, tuple[int, ...], isinstance(1, int | str), (int | str) == (str | int)
[][0]
[1]["a"]
(1,)[2**70]
[].pop()
[1].index(2)
(1,).index(2)
[1] + (2,)
[1] * 1.5
[1].__setitem__(slice(None), 1)
[1, 2, 3].__setitem__(slice(None, None, 2), [1])
[1][::0]
[1] < ["a"]
range(1, 2, 0)
range(1.5)
range(3)[3]
range(3).index(5)
list(zip("ab", "c", strict=True))
list(map(max, "a", "b", "cd", strict=True))
reversed({1})
next([])
""".strip().splitlines():
    attempt(source)

for iterator in (
    iter([1, 2, 3]),
    reversed((1, 2, 3)),
    iter(range(3)),
    enumerate("abc"),
    zip("abc", "def"),
    iter({1: 2, 3: 4}),
):
    next(iterator)
    print(list(pickle.loads(pickle.dumps(iterator))), list(iterator))


class Saboteur:
    def __eq__(self, other):
        victim.clear()
        return NotImplemented

    def __index__(self):
        victim.clear()
        return 2


for action in (
    "victim.count(1)",
    "victim[:Saboteur()]",
    "victim.pop(Saboteur())",
    "victim == [1, 2, 3]",
    "victim * Saboteur()",
):
    victim = [Saboteur(), Saboteur(), Saboteur()]
    attempt(action)
