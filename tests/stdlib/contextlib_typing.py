import contextlib
import io
import typing
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def transaction(name: str) -> Iterator[list[str]]:
    statements: list[str] = []
    try:
        yield statements
    except KeyError:
        print("rollback", name)
        raise
    else:
        print("commit", name, statements)


with contextlib.suppress(KeyError), contextlib.ExitStack() as stack:
    stack.enter_context(transaction("outer"))
    stack.callback(print, "released")
    with transaction("inner") as statements, contextlib.redirect_stdout(io.StringIO()) as captured:
        statements.append("insert")
        print("hidden")
    raise KeyError
print(repr(captured.getvalue()))


class Row(typing.NamedTuple):
    id: int
    name: str | None = None


class Options(typing.TypedDict, total=False):
    path: typing.Required[str]
    limit: "int"


@typing.runtime_checkable
class Closable(typing.Protocol):
    def close(self) -> None: ...


class Page[T]:
    def first(self, rows: list[T]) -> T:
        return rows[0]


T = typing.TypeVar("T")
type Handler[T] = Callable[[T], None]
print(
    Row(1),
    typing.get_type_hints(Options),
    Options.__required_keys__,
    isinstance(captured, Closable),
    isinstance(1, Closable),
)
print(Page[int], Page[int]().first([4]), Handler[str], Handler.__value__, dict[str, list[T]][int], (T | None)[int])
print(
    typing.Optional.__getitem__(int) == int | None,
    typing.get_args(typing.Union[int, "Row"]),
    typing.get_origin(list[int]),
    typing.Literal["a"] | None,
)
