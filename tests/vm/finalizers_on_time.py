"""A finalizer runs before the next statement, however its object was dropped, and even if that is rare in a hot loop."""

import weakref

deaths = 0


class Noisy:
    def __del__(self):
        global deaths
        deaths += 1


class Plain:
    pass


def note(reference):
    global deaths
    deaths += 1


references = []


def watched():
    thing = Plain()
    references.append(weakref.ref(thing, note))
    return thing


def cleaning():
    global deaths
    try:
        yield
    finally:
        deaths += 1


def started():
    generator = cleaning()
    next(generator)
    return generator


def wrapped():
    return ([Noisy()],)


def ignore(items, index):
    local = items[index]
    items[index] = local is None


DROPS = {
    "item": "items[i] = 0",
    "pop": "items[i:i + 1] = [0]",
    "variable": "x = items[i]; items[i] = 0; x = 0",
    "unpacking": "x = items[i]; items[i] = 0; x, y = i, i",
    "attribute": "box.x = items[i]; items[i] = 0; box.x = 0",
    "key": "table[0] = items[i]; items[i] = 0; table[0] = 0",
    "global": "held = items[i]; items[i] = 0; held = 0",
    "return": "ignore(items, i)",
    "condition": "spare.append(items[i]); items[i] = 0\n        if spare.pop() is None: pass",
}
LOOP = """
def loop(items):
    global held
    box, table, spare, seen = Plain(), {}, [], []
    for i in range(len(items)):
        before = deaths
        %s
        if deaths != before:
            seen.append(i)
    return seen
"""

for name, drop in DROPS.items():
    results = []
    for make in (Noisy, watched, started, wrapped):
        for filler, period in ((int, 499), (str, 499), (lambda i: [i], 499), (int, 1)):
            exec(LOOP % drop)
            count = 1000 if period > 1 else 450
            seen = globals()["loop"]([make() if i % period == period - 1 else filler(i) for i in range(count)])
            results.append(seen == list(range(period - 1, count, period)))
    print(name, results.count(True), "of", len(results))
