"""Shows sqpyte's bytecode, and has the parts of CPython's dis that do not depend on its instructions."""

import _imp
import collections
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import CodeType
    from typing import Any, TextIO

__all__ = ["Positions", "dis", "findlinestarts"]

COMPILER_FLAG_NAMES = {
    0x1: "OPTIMIZED",
    0x2: "NEWLOCALS",
    0x4: "VARARGS",
    0x8: "VARKEYWORDS",
    0x10: "NESTED",
    0x20: "GENERATOR",
    0x40: "NOFREE",
    0x80: "COROUTINE",
    0x100: "ITERABLE_COROUTINE",
    0x200: "ASYNC_GENERATOR",
    0x4000000: "HAS_DOCSTRING",
    0x8000000: "METHOD",
}

Positions = collections.namedtuple(
    "Positions", ["lineno", "end_lineno", "col_offset", "end_col_offset"], defaults=[None, None, None, None]
)


def dis(x: "Any", *, file: "TextIO | None" = None) -> None:
    """Prints the bytecode of a function, method, generator, code object or source string."""
    if isinstance(x, str):
        x = compile(x, "<dis>", "exec")
    for attribute in "__func__", "__code__", "gi_code", "cr_code", "ag_code":
        x = getattr(x, attribute, x)
    print(vars(_imp)["disassemble"](x), end="", file=file or sys.stdout)


def findlinestarts(code: "CodeType") -> "Iterator[tuple[int, int | None]]":
    """Yields the offset and number of each line that starts in the code."""
    last: object = False
    for start, _, line in code.co_lines():
        if line != last:
            last = line
            yield start, line


def __getattr__(name: str) -> object:
    raise AttributeError(f"dis.{name} is not available: sqpyte does not run CPython's bytecode; use CPython for it")
