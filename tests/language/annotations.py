import dataclasses
import typing
from annotationlib import Format, get_annotations

from _hot import attempt, case

top: int = 1
if not top:
    skipped: str


def function(a: int, /, b: "text", *c: Later, d: list[int] = (), **e: None) -> Later | None:  # noqa: F821
    local: never_evaluated = 1  # noqa: F821
    return local


print(get_annotations(function, format=Format.STRING))
print(get_annotations(function, format=Format.FORWARDREF)["c"].__forward_arg__)
print(attempt(lambda: function.__annotations__))


class Later:
    Inner = float
    plain: Inner
    __private: int = 0
    if top:
        taken: str
    else:
        missed: str

    def method(self, x: Inner) -> Later:
        pass


@case
def evaluated_on_demand():
    return (
        function.__annotations__,
        function(1, 2),
        Later.__annotations__,
        Later.method.__annotations__,
        __annotate__(1),
    )


@case
def from_enclosing_scopes():
    def inner(x: kind):
        pass

    kind = bytes
    return inner.__annotations__, attempt(lambda: inner.__annotate__(4))


FUTURE = """
from __future__ import annotations
x: dict[ str,"a" ]|None
class C:
    y: Callable[[int, ...], -1] = 2
def f(a: A.B[*Ts, 1:2], *b: *Ts) -> (1+2)*3 if x else {"k": (1,)}: pass
"""
space = {"__name__": "future"}
exec(FUTURE, space)
print(space["__annotations__"], space["C"].__annotations__, space["f"].__annotations__)


@case
def generic_functions():
    def first[T: int, U: (str, bytes), *Ts, **P = [int]](x: T, y=1, *, z=2) -> U:
        return T, y, z

    t, u, _, p = first.__type_params__
    return first(0), first.__type_params__, t.__bound__, u.__constraints__, p.__default__, first.__annotations__


class Box[T](list):
    def item[S](self, other: S) -> T:
        return T, S


type Pair[T] = tuple[T, T]
type Tree = list[Tree] | Undefined  # noqa: F821


@case
def generic_classes_and_aliases():
    box = Box.__type_params__, Box.__orig_bases__, Box[int], Box().item(0), Box.item.__qualname__
    return box, Pair, Pair[int], Pair.__value__, Pair.__module__, attempt(lambda: Tree.__value__)


@dataclasses.dataclass(order=True)
class Row:
    key: int
    next: Row | None = None
    limit: typing.ClassVar[int] = 5


class Named(typing.NamedTuple):
    key: int
    tag: str = "t"


@case
def used_by_the_library():
    return Row(1, Row(2)), Row(1) == Row(1), Named(1)


T = typing.TypeVar("T", bound=int)
print(typing.get_type_hints(Row), T, T.__name__, T | None, typing.Optional[list[T]][int])  # noqa: UP045
