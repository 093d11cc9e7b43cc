"""Dicts behave alike whether their keys are shared or not. Each case runs until its keys are."""

import gc
import pickle
from collections import OrderedDict, defaultdict


def steady(case):
    results = []
    for _ in range(60):
        try:
            results.append(repr(case()))
        except Exception as error:
            results.append(f"{type(error).__name__}: {error}")
    print(case.__name__, *dict.fromkeys(results))


def row():
    return {"id": 1, "name": "n", "price": 2.5}


class Alias:
    def __hash__(self):
        return hash("name")

    def __eq__(self, other):
        return other == "name"


class Text(str):
    pass


@steady
def holes():
    d = row()
    del d["name"]
    d["tag"] = 4
    copy = d.copy()
    d["name"] = 5
    return d, copy, list(reversed(d)), len(d), d.popitem(), d.pop("id"), d.pop("id", None), d, copy == {**copy}


@steady
def other_keys():
    d = row()
    found = d[Alias()], d[Text("id")], Alias() in d, 1 in d, "".join(["i", "d"]) in d
    d[Alias()] = 7
    d[3] = Text("id")
    return found, d


@steady
def keys_keep_their_identity(key="".join(["na", "me"]), text=Text("name")):
    return next(iter({key: 1})) is key, next(iter({"name": 1})) is key, type(next(iter(dict({text: 1})))).__name__


@steady
def repeated_keys():
    return {"a": 1, "b": 2, "a": 3}, {**row(), "id": 2, **{"name": 3}}, dict(zip("aba", range(3))), dict(row(), id=5)


@steady
def growing_during_iteration():
    d = row()
    for key in d:
        d[key + "!"] = 1


@steady
def renaming_during_iteration():
    d, seen = row(), []
    for key in d:
        seen.append(key)
        d[{"id": "a", "name": "b", "price": "c"}.get(key, "z")] = d.pop(key)
    return seen, d


@steady
def unshared_during_iteration():
    d, seen = {"a": 1, "b": 2, "c": 3, "d": 4}, []
    for key, value in d.items():
        seen.append((key, value))
        if key == "a":
            del d["c"]
            d[0] = 5
    return seen


@steady
def cleared_and_filled_again():
    d = row()
    keys = iter(d)
    next(keys)
    d.clear()
    d.update(x=1, y=2, z=3)
    return list(keys), d, d.setdefault("w", []), d.setdefault("x"), d


@steady
def many_keys(names=[f"k{n}" for n in range(60)]):
    d = dict.fromkeys(names[:45], 0)
    d.update(dict(zip(names[40:], range(20))))
    return len(d), sum(d.values()), list(d)[40:47]


@steady
def keywords():
    def take(a, b=2, *rest, c, **more):
        return a, b, rest, c, more.pop("x", None), more

    def relay(*args, **named):
        named.pop("drop", None)
        return take(*args, **named)

    given = {"c": 3, "x": 4}
    return relay(1, drop=0, c=3, x=4, y=5), take(0, *(1, 2), z=6, **given), relay(**given, **{"a": 1}), given


@steady
def repeated_keyword():
    return dict(id=1, **row())


@steady
def keywords_that_are_none():
    return dict(**None)


@steady
def keywords_changed_by_the_arguments():
    given = {"a": 1}
    return (lambda *args, **named: named)(*(given.update(b=2) for _ in range(1)), **given)


@steady
def as_globals():
    d = {"u": 1, "v": 2}
    exec("def f(): return u + v", d)
    first = d["f"]()
    d["u"] = 10
    return first, d["f"]()


@steady
def subclasses():
    ordered, counts = OrderedDict(row()), defaultdict(list, row())
    ordered.move_to_end("id")
    ordered.note = 1
    counts["new"].append(1)
    return ordered, vars(ordered), dict(counts), pickle.loads(pickle.dumps(ordered)) == ordered


@steady
def instance_dict():
    class Item:
        def __init__(self):
            self.a, self.b, self.c = 1, 2, 3

    item = Item()
    del item.c
    item.d = 4
    item.__dict__["e"] = 5
    item.a = 6
    del item.b
    return vars(item), item.e, hasattr(item, "b")


def cycle():
    d = row()
    d["self"] = d


gc.collect()
for _ in range(60):
    cycle()
print(gc.collect())
