"""Whatever a trace takes for a constant changes while its loop is hot."""

import builtins
import sys

TURNS = 600
scale = 1


class Point:
    unit = 1

    def __init__(self, x):
        self.x = x

    def size(self):
        return self.x * self.unit


class Other(Point):
    def size(self):
        return -1


class Lazy:
    pass


def run(name, step, change):
    total = 0
    for turn in range(TURNS):
        if turn == 400:
            change()
        total += step()
    print(name, total)


def fresh(source):
    """A loop of its own for each case."""
    loop = type(run)(run.__code__.replace(), globals())
    name, step, change = source
    loop(name, step, change)


def add(a, b=1, *, c=1):
    return a + b + c


def set_scale():
    global scale
    scale = 10


def grow_globals():
    globals().update({f"filler{n}": n for n in range(200)}, scale=1000)


def make_descriptor():
    Lazy.__get__ = lambda self, instance, owner: 5


point, holder, module = Point(2), type("Holder", (), {"field": Lazy()})(), type(sys)("module")
module.value = 1
builtins.late = lambda: 1
for case in [
    ("global", lambda: scale, set_scale),
    ("globals()", lambda: scale, lambda: globals().__setitem__("scale", 100)),
    ("moved global", lambda: scale, grow_globals),
    ("builtin", lambda: eval_late(), lambda: globals().update(late=lambda: 7)),
    ("module", lambda: module.value, lambda: setattr(module, "value", 3)),
    ("class attribute", lambda: point.size(), lambda: setattr(Point, "unit", 3)),
    ("method", lambda: point.size(), lambda: setattr(Point, "size", lambda self: 1)),
    ("shadowed method", lambda: point.size(), lambda: setattr(point, "size", lambda: 9)),
    ("__dict__", lambda: point.x, lambda: point.__dict__.update(x=5)),
    ("deleted attribute", lambda: point.size(), lambda: delattr(point, "size")),
    ("__class__", lambda: point.size(), lambda: setattr(point, "__class__", Other)),
    ("property", lambda: point.x, lambda: setattr(Other, "x", property(lambda self: 50))),
    ("__init__", lambda: Point(1).x, lambda: setattr(Point, "__init__", lambda self, x: setattr(self, "x", 4))),
    ("descriptor", lambda: 1 if isinstance(holder.field, Lazy) else holder.field, make_descriptor),
    ("defaults", lambda: add(1), lambda: setattr(add, "__defaults__", (5,))),
    ("keyword defaults", lambda: add(1), lambda: add.__kwdefaults__.update(c=20)),
    ("code", lambda: add(1), lambda: setattr(add, "__code__", (lambda a, b, *, c: a * b * c).__code__)),
]:
    eval_late = eval("lambda: late()")
    fresh(case)

counter = 0
for turn in range(TURNS):
    counter += 1
    if turn % 150 == 149:
        print(globals()["counter"], end=" ")
        globals()["counter"] = 0.5
    try:
        raise ValueError(turn)
    except ValueError as error:
        last = error.args
print(counter, last)
