"""Container methods in loops long enough to be traced, with the rare cases arriving late."""

import math
from collections import Counter, defaultdict, deque, namedtuple

Point = namedtuple("Point", "x y")


class Doubling(dict):
    def __missing__(self, key):
        return key * 2


class Colliding:
    def __hash__(self):
        return 7

    def __eq__(self, other):
        return other == 7


totals, counts, doubling = defaultdict(float), Counter(), Doubling({1: 1})
seen, frozen, window, stack, checksum = set(), frozenset(range(0, 50, 3)), deque(maxlen=5), [], 0
for n in range(400):
    point = Point(n % 7, n % 11)
    totals[point.x, str(n // 100)] += point.y
    counts[point.y] += 1
    key = Colliding() if n > 390 else n % 60
    checksum += (key in seen) + (key in frozen) + doubling[n % 3] + counts.get(n, 0) + len(seen) + (n in counts)
    seen.add(key)
    window.append((n, [n]))
    if n % 3 == 0:
        window.appendleft(window.pop())
        checksum += window.popleft()[1][0] + len(window)
    stack += [n, point]
    checksum += stack.pop().y + doubling.setdefault(n % 2, 5)
print(checksum, len(seen), window, sum(stack), counts.most_common(2))


def drain(items):
    return [item for item in items]


squares = {n: str(n * n) for n in range(300)}
for n in range(0, 300, 7):
    del squares[n]
for items in squares, squares.values(), squares.items(), totals.items(), seen, window, reversed(squares):
    print(drain(items)[-2:])
for n, text in squares.items():
    squares[n] = text + "!"
print(squares[299])
try:
    for n in squares:
        if n > 250:
            squares[-n] = ""
except RuntimeError as error:
    print(n, error)

for pop, items in (list.pop, list(range(200))), (deque.popleft, deque(range(200))):
    try:
        while True:
            last = pop(items)
    except IndexError as error:
        print(last, error)

total = 0
try:
    for n in range(300, -5, -1):
        x = n / 4
        total += (
            math.floor(-x) + math.ceil(x - 9) + math.sqrt(n) + math.sin(x) * math.cos(n) + math.exp(-x) + math.log(x)
        )
except ValueError as error:
    print(round(total, 6), error)
