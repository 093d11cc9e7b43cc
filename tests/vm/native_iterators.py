"""Iterators whose steps traces take themselves, when their sources change under them."""

from itertools import chain

ROUNDS = 900


def show(name, work):
    results = []
    for n in range(ROUNDS):
        try:
            results.append(work(n))
        except (RuntimeError, TypeError) as error:
            results.append(str(error))
    print(name, results[-6:], hash(tuple(len(repr(it)) for it in results)))


def backwards(n):
    items, seen = list(range(n % 7)), []
    iterator = reversed(items)
    for item in iterator:
        seen.append((item, iterator.__length_hint__()))
        del items[: n % 3]
    items += range(9)
    return seen, list(iterator)


def chained(n):
    items, seen = [1, 2], []
    shared = iter("abc\xe9")
    for item in chain(items, shared, (), (k for k in range(2)), range(n % 3), shared, [3] if n % 5 else None):
        seen.append(item)
        if item == 1 and n % 2:
            items.append(next(shared, 0))
    return seen


def in_a_set(n):
    keys, seen = set(range(0, n % 40, 3)), []
    iterator = iter(keys)
    for key in iterator:
        seen.append((key, iterator.__length_hint__()))
        if key == 9 and n % 3 == 0:
            keys.discard(key)
    keys.add(99)
    return seen[-2:], list(iterator)


def pairs(n):
    left, right = iter(range(n % 4)), iter(range(2))
    return sorted(zip(left, right)), list(left), list(right)


def parts(n):
    data = bytes(range(n % 6))
    return data[1:-1], data[n % 9 - 4 :], data[:] is data, data[: 2**70]


for work in backwards, chained, in_a_set, pairs, parts:
    show(work.__name__, work)
