"""Ordered dicts that change at their ends or under a comparison, and other corners of the containers and dates."""

import copy
import random
import weakref
from collections import OrderedDict, defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from statistics import NormalDist

# Deleting from the far end leaves a run of holes, which must not be searched anew each time.
stack = OrderedDict.fromkeys(range(60_000))
while len(stack) > 2:
    del stack[next(reversed(stack))]
print(stack)

rng, ordered, model = random.Random(1), OrderedDict(), []
for key in range(3000):
    if model and rng.random() < 0.5:
        del ordered[model.pop(rng.choice((0, -1, -1, rng.randrange(len(model)))))]
    else:
        is_last = rng.random() < 0.6
        ordered[key] = None
        ordered.move_to_end(key, is_last)
        model.insert(len(model) if is_last else 0, key)
    assert list(reversed(ordered)) == model[::-1]
print(len(model))


class Clearing(OrderedDict):
    def __getitem__(self, key):
        self.clear()


try:
    Clearing(a=1, b=2).copy()
except RuntimeError as error:
    print(error)
print(OrderedDict(a=1, b=2) == OrderedDict(b=2, a=1), OrderedDict(a=1, b=2) != OrderedDict(a=1, b=2))

filled = defaultdict(lambda: filled.setdefault("key", "first") and "second")
print(filled["key"])

frozen = partial(print, 1, sep="")
print(copy.copy(frozen).args is frozen.args)
print([NormalDist(1, 2).inv_cdf(p) for p in (1e-20, 0.01, 0.3, 0.5, 0.99)])

for base, texts in (
    (date, ["2020-13-45", "2020-W01-1"]),
    (time, ["25:61Z", "24:00"]),
    (datetime, ["2020-02-30T24:00", "9999-12-31T24:00", "2020-13-45"]),
):
    lenient = type("Lenient", (base,), {"__new__": lambda cls, *parts: parts})
    print(*map(lenient.fromisoformat, texts))


@dataclass(slots=True, weakref_slot=True)
class Slotted:
    pass


slotted = Slotted()
print(slotted.__weakref__, weakref.ref(slotted) is slotted.__weakref__)
