from collections import OrderedDict, deque

from _hot import attempt, case


class Point:
    __match_args__ = ("x", "y")
    ORIGIN = 0

    def __init__(self, x, y):
        self.x, self.y = x, y


@case
def literals():
    def kind(value):
        match value:
            case None | True:
                return "singleton"
            case Point.ORIGIN | -1 | 2.5 | 1 + 2j:
                return "number"
            case "a" | b"a" as text:
                return text
            case other if other:
                return "true"
        return "nothing"

    return [kind(value) for value in (None, True, 1, False, -1, 1 + 2j, b"a", "")]


@case
def sequences():
    def shape(value):
        match value:
            case []:
                return "empty"
            case [[a, b], c] | [c, [a, b]]:
                return a, b, c
            case [0, *_, last]:
                return last
            case [first, *rest] if first:
                return first, rest
            case [*_]:
                return "other sequence"
            case _:
                return "not one"

    values = (), [(1, 2), 3], [(1,), (2, 3)], range(9), deque([1, 2]), [None], "ab", iter([])
    return [shape(value) for value in values]


@case
def mappings():
    def read(value):
        match value:
            case {"op": "add", "args": [a, b], **rest}:
                return a + b, rest
            case {"op": str(op)}:
                return op
            case {}:
                return "mapping"

    values = {"args": [1, 2], "op": "add", "x": 1}, OrderedDict(op="add", args=[]), {"op": 1}, []
    return [read(value) for value in values]


@case
def classes():
    def where(value):
        match value:
            case Point(0, y=0):
                return "origin"
            case Point(x, y) if x == y:
                return "diagonal", x
            case Point(x=Point(y=y)) | int(y):
                return y
            case Point(z=_):
                return "unreachable"
            case Point():
                return "somewhere"

    return [where(value) for value in (Point(0, 0), Point(2, 2), Point(Point(0, 7), 1), 8, Point(1, 2), "x")]


@case
def names_are_bound_only_by_a_whole_match():
    a = b = "unset"
    match [1, 2]:
        case [a, 3]:
            pass
        case [_, b] if b > 5:
            pass
    return a, b


@case
def misuse():
    def too_many():
        match Point(1, 2):
            case Point(_, _, _):
                pass

    def twice():
        match Point(1, 2):
            case Point(_, x=_):
                pass

    def no_class():
        match 1:
            case len():
                pass

    return attempt(too_many, twice, no_class)
