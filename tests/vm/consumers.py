"""Builtins that consume an iterator, and classes with their own __new__, stay right when they are hot."""

import collections


def attempt(work):
    try:
        return work()
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def items(n, odd, make=lambda k: k):
    for k in range(n):
        yield odd if k == n - 3 else make(k)


def stop(k):
    if k == 290:
        raise StopIteration
    return k


def extend(source):
    kept = [0]
    return attempt(lambda: kept.extend(source)), len(kept)


for odd in (7, 1.5, "x", None, [], 2**70):
    print(repr(odd))
    print(" ", attempt(lambda: tuple(items(300, odd))[-4:]), attempt(lambda: sorted(items(300, odd))[-2:]))
    print(" ", attempt(lambda: len(set(items(300, odd)))), attempt(lambda: "-".join(items(300, odd, str))[-12:]))
    print(" ", attempt(lambda: sum(map(lambda k: k + 1, items(300, odd)))), extend(k + 1 for k in items(300, odd)))
    print(" ", attempt(lambda: collections.Counter(items(300, odd, lambda k: k % 8)).most_common(2)))

for odd in ((1, 2), [1, 2], "ab", (1, 2, 3), 5, ([], 1)):
    print(attempt(lambda: list(dict(items(300, odd, lambda k: (k, k))).items())[-3:]))
print(len(list(map(stop, range(300)))), sum(map(stop, iter(range(300)))))


class Keyed:
    def __iter__(self):
        return self

    def __next__(self):
        raise StopIteration

    def keys(self):
        return "k"

    def __getitem__(self, key):
        return 1


print({str(dict(Keyed())) for _ in range(300)})

left = collections.Counter()
for i in range(600):
    names, row = ["a", "b", "a", "c"][: i % 5], [1, 2, 3][: i % 4]
    first, second = iter(names), iter(row)
    made = dict(zip(first, second))
    names.append("late")
    row.append("late")
    left[str(made), str(list(first)), str(list(second))] += 1
print(*sorted(left.items()), sep="\n")
same = iter("a b c d e".split())
print(dict(zip(same, same)))

Point = collections.namedtuple("Point", "x y")
print(sum(Point(i, 1).x + Point._make([i, 2]).y for i in range(400)))
print({attempt(lambda: len(Point._make(range(2 + i // 399)))) for i in range(400)} - {2})


class Base:
    def __new__(cls, n):
        return n if n == 390 else object.__new__(Derived if n > 395 else cls)


class Derived(Base):
    def __init__(self, n):
        print("initialised", n)


print(collections.Counter(type(Base(i)).__name__ for i in range(398)))

for texts in (["12", "-7"], [" 3 ", "1_0"], ["9" * 19, "\u0663"], ["1e2", "nan"], ["", "-"]):
    column = ["1"] * 300 + texts
    print([attempt(lambda: int(text)) for text in column][-2:], [attempt(lambda: float(text)) for text in column][-2:])
