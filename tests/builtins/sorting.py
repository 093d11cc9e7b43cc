"""Each kind of key sorts as plain comparisons would have it, stably and in both directions."""

import random

random.seed(1)


class Opaque:
    def __init__(self, key):
        self.key = key

    def __lt__(self, other):
        return self.key < other.key


def text():
    return "a long shared prefix"[: random.choice([0, 6, 7, 8, 14])] + "".join(
        random.choices("\0aé😀", k=random.randrange(3))
    )


makers = {
    "int": lambda: random.choice([-(2**63), 2**63 - 1, True, random.randrange(-9, 9)]),
    "float": lambda: random.choice([-0.0, 0.0, float("-inf"), 1, random.uniform(-2, 2)]),
    "inexact": lambda: random.choice([2**53 + 1, 2.0**53, 2**53, 2**70]),
    "str": text,
    "tuple": lambda: (random.randrange(3), None, (text(), random.randrange(2)), random.random()),
    "ragged": lambda: (1,) * random.randrange(4),
}
for name, make in makers.items():
    keys = [make() for _ in range(200)]
    for reverse in False, True:
        direct = sorted(range(200), key=keys.__getitem__, reverse=reverse)
        assert direct == sorted(range(200), key=lambda index: Opaque(keys[index]), reverse=reverse), name
        print(name, direct[:8])

# NaNs have no order, so the result shows which comparisons were made.
readings = [float("nan") if random.random() < 0.1 else float(random.randrange(100)) for _ in range(400)]
print(sorted(readings)[::9])

growing = [2, 1]
for items, key in (
    ([3, "a", 1], None),
    ([None, None], None),
    ([(1, None), (1, 2)], None),
    (growing, lambda item: growing.append(0) or item),
):
    try:
        items.sort(key=key)
    except (TypeError, ValueError) as error:
        print(error, len(items))
