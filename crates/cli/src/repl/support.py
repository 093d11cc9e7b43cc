"""The REPL's prompts, completion and display."""

import builtins
import contextlib
import keyword
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    import sqlite3
    from collections.abc import Iterable
    from typing import Any

_main = vars(sys.modules["__main__"])

_SQL_VERBS = ("select", "insert", "update", "delete", "replace", "with", "create", "alter", "drop", "pragma", "explain")
_BEFORE_TABLE = ("from", "join", "into", "update", "table")


def prompt(continues: bool) -> str:
    for stream in sys.stdout, sys.stderr:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    return str(getattr(sys, "ps2" if continues else "ps1", ""))


def read_line(text: str) -> str | None:
    print(text, end="", file=sys.stderr, flush=True)
    line: str = sys.stdin.readline()
    if not line:
        print(file=sys.stderr)
    return line.removesuffix("\n") if line else None


def _dotted_name_before(text: str) -> list[str]:
    """The parts of the name whose attribute is about to be typed: ['a', 'b'] for 'f(a.b.'."""
    start = len(text)
    while start and (text[start - 1].isalnum() or text[start - 1] in "._"):
        start -= 1
    return text[start:].split(".")[:-1]


def complete_python(before: str, prefix: str) -> list[str]:
    """Names or attributes that start with `prefix`. Nothing is called to find them."""
    namespace = vars(builtins) | _main
    names = [*namespace, *keyword.kwlist]
    if path := _dotted_name_before(before):
        value = namespace[path[0]]
        for attribute in path[1:]:
            value = getattr(value, attribute)
        names = dir(value)
    return sorted({name for name in names if name.startswith(prefix) and (prefix or not name.startswith("_"))})


def _is_sqlite(value: object, class_name: str) -> bool:
    module = sys.modules.get("sqlite3") or sys.modules.get("sqpyte")
    return module is not None and isinstance(value, getattr(module, class_name))


def _columns_by_table() -> dict[str, list[str]]:
    """The schemas of the connections that the session's variables hold."""
    import sqlite3

    values = [value.connection if _is_sqlite(value, "Cursor") else value for value in _main.values()]
    tables: dict[str, list[str]] = {}
    for connection in {value for value in values if _is_sqlite(value, "Connection")}:
        with contextlib.suppress(sqlite3.Error):
            cursor = sqlite3.Cursor(connection)
            cursor.row_factory = None
            text_factory, connection.text_factory = connection.text_factory, str
            try:
                for name, column in cursor.execute(
                    "SELECT t.name, c.name FROM pragma_table_list AS t, pragma_table_info(t.name, t.schema) AS c"
                    " WHERE t.type != 'shadow' AND t.name NOT LIKE 'sqlite!_%' ESCAPE '!'"
                ):
                    tables.setdefault(name, []).append(column)
            finally:
                connection.text_factory = text_factory
    return tables


def complete_sql(before: str, prefix: str) -> list[str]:
    """Tables and columns that start with `prefix`, if the string so far is SQL."""
    words = before.lstrip("'\"").lower().split()
    if not words or words[0] not in _SQL_VERBS:
        return []
    tables = _columns_by_table()
    columns = [column for each in tables.values() for column in each]
    if qualifier := _dotted_name_before(before):
        names = next((each for name, each in tables.items() if name.lower() == qualifier[-1].lower()), columns)
    else:
        names = list(tables) if words[-1] in _BEFORE_TABLE else [*tables, *columns]
    return sorted({name for name in names if name.lower().startswith(prefix.lower())})


def _cell(value: object) -> str:
    if value is None:
        return "NULL"
    text = f"x'{value.hex()}'" if isinstance(value, bytes) else str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    import unicodedata

    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def table(source: "sqlite3.Cursor | sqlite3.Connection", *query: "Any") -> None:
    """Prints a query as a table: table(cursor), or table(connection, sql, parameters)."""
    cursor: Any = source.execute(*query) if query else source
    if not _is_sqlite(cursor, "Cursor"):
        raise TypeError("table() takes a cursor, or a connection and a query")
    names = [column[0] for column in cursor.description or ()]
    rows = [list(row.values() if isinstance(row, dict) else row) for row in cursor]
    lines = [names, *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    numeric = [all(isinstance(row[index], int | float | None) for row in rows) for index in range(len(names))]

    def show(cells: "Iterable[str]") -> None:
        gaps = [(cell, " " * (width - _width(cell))) for cell, width in zip(cells, widths, strict=True)]
        print("  ".join(gap + cell if right else cell + gap for (cell, gap), right in zip(gaps, numeric)).rstrip())

    if names:
        lines.insert(1, ["-" * width for width in widths])
        for line in lines:
            show(line)
    print(f"({len(rows)} row{'' if len(rows) == 1 else 's'})")


def _display(value: "Any") -> None:
    """Shows a cursor's columns, without taking a row from it."""
    if not _is_sqlite(value, "Cursor"):
        return sys.__displayhook__(value)
    vars(builtins)["_"] = value
    if value.description:
        print(f"<cursor with columns {', '.join(column[0] for column in value.description)}; table(_) prints its rows>")
    else:
        print(f"<cursor; {value.rowcount} changed>" if value.rowcount >= 0 else "<cursor>")
    return None


vars(builtins).setdefault("table", table)
vars(sys).setdefault("ps1", ">>> ")
vars(sys).setdefault("ps2", "... ")
if sys.displayhook is sys.__displayhook__:
    sys.displayhook = _display
