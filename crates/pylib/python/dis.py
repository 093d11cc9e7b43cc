"""Shows sqpyte's register bytecode.

Programs that read bytecode look for CPython's operations, so each `Instruction` is named after the one that is most
like it. Its `argval` is the name that it is about, or the offset that it may jump to; its `argrepr` is the instruction
itself. There is no `LOAD_FAST` or `LOAD_CONST` for an operand, since instructions read those in place.
"""

import _imp
import collections
import sys

from _syntax_tree import instructions as _instructions  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import CodeType, TracebackType
    from typing import Any, TextIO

_FROM_OPCODE = """cmp_op stack_effect hascompare opname opmap HAVE_ARGUMENT EXTENDED_ARG hasarg hasconst hasname hasjump
    hasjrel hasjabs hasfree haslocal hasexc""".split()
__all__ = [  # noqa: PLE0604
    *"code_info dis disassemble distb disco findlinestarts findlabels show_code get_instructions".split(),
    *("Instruction", "Bytecode", *_FROM_OPCODE),
]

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

# The instructions whose own names, in capitals, are not CPython's. A longer key is for one form of an instruction.
_COUNTERPARTS = """Move:STORE_FAST Clear:DELETE_FAST CheckBound:LOAD_FAST_CHECK LoadCell:LOAD_DEREF
    StoreCell:STORE_DEREF DeleteCell:DELETE_DEREF GetAttr:LOAD_ATTR SetAttr:STORE_ATTR LoadMethod:LOAD_ATTR
    LoadSuper:LOAD_SUPER_ATTR GetItem:BINARY_OP SetItem:STORE_SUBSCR DeleteItem:DELETE_SUBSCR GetSlice:BINARY_SLICE
    Unary:UNARY_NEGATIVE Unary,Not:UNARY_NOT Unary,Invert:UNARY_INVERT Binary:BINARY_OP Compare:COMPARE_OP Is:IS_OP
    Contains:CONTAINS_OP Jump:JUMP_FORWARD Loop:JUMP_BACKWARD Return:RETURN_VALUE Unpack:UNPACK_SEQUENCE
    UnpackStar:UNPACK_EX CallSpread:CALL_FUNCTION_EX BuildDict:BUILD_MAP Format:FORMAT_WITH_SPEC DictInsert:MAP_ADD
    Intrinsic:CALL_INTRINSIC_1 Intrinsic,ImportName:IMPORT_NAME Intrinsic,ImportFrom:IMPORT_FROM Raise:RAISE_VARARGS
    RaiseFrom:RAISE_VARARGS RaiseCurrent:RAISE_VARARGS EnterHandler:PUSH_EXC_INFO LeaveHandler:POP_EXCEPT
    PrepareExit:WITH_EXCEPT_START Yield:YIELD_VALUE YieldDelegated:YIELD_VALUE JumpIfNone,true:POP_JUMP_IF_NONE
    JumpIfNone,false:POP_JUMP_IF_NOT_NONE"""
_OPNAMES = dict(pair.split(":") for pair in _COUNTERPARTS.split())

Positions = collections.namedtuple(
    "Positions", ["lineno", "end_lineno", "col_offset", "end_col_offset"], defaults=[None, None, None, None]
)
_Record = collections.namedtuple(
    "_Record",
    "opname opcode arg argval argrepr offset start_offset starts_line line_number label positions cache_info",
    defaults=[None, None, None],
)


class Instruction(_Record):
    """One instruction."""

    __slots__ = ()
    oparg = property(lambda self: self.arg)
    baseopcode = property(lambda self: self.opcode)
    baseopname = property(lambda self: self.opname)
    cache_offset = end_offset = property(lambda self: self.offset + 2)
    jump_target = property(lambda self: self.argval if isinstance(self.argval, int) else None)
    is_jump_target = property(lambda self: self.label is not None)


def __getattr__(name: str) -> object:
    if name not in _FROM_OPCODE:
        raise AttributeError(f"module 'dis' has no attribute '{name}'")
    return getattr(__import__("opcode"), name)


def _code_of(x: "Any") -> "CodeType":
    if isinstance(x, str):
        try:
            return compile(x, "<dis>", "eval")
        except SyntaxError:
            return compile(x, "<dis>", "exec")
    code = x
    for attribute in "__func__", "__code__", "gi_code", "cr_code", "ag_code":
        code = getattr(code, attribute, code)
    if not hasattr(code, "co_lines"):
        raise TypeError(f"don't know how to disassemble {type(x).__name__} objects")
    return code  # type: ignore[no-any-return]


def _opname(name: str, text: str, subject: str | None) -> str:
    if subject is None and name in ("Move", "Clear"):
        return "COPY" if name == "Move" else "POP_TOP"
    if found := _OPNAMES.get(",".join(text.split(" ", 2)[:2])) or _OPNAMES.get(name):
        return found
    if name.startswith("JumpIf"):
        return "POP_JUMP_IF_TRUE" if "true" in text.split(" ", 3)[1:3] else "POP_JUMP_IF_FALSE"
    return "".join("_" * letter.isupper() + letter.upper() for letter in name)[1:]


def get_instructions(x: "Any", *, first_line: int | None = None, **display: object) -> "Iterator[Instruction]":
    """Yields the instructions of a function, method, generator, code object or source string."""
    code, opcode = _code_of(x), __import__("opcode")
    listed, last = _instructions(code), None
    shift = 0 if first_line is None else first_line - code.co_firstlineno
    labels = {offset: number for number, offset in enumerate(sorted({it[3] for it in listed} - {None}), 1)}
    variables = list(dict.fromkeys(code.co_varnames + code.co_cellvars + code.co_freevars))
    names, slots = ({name: at for at, name in enumerate(table)} for table in (code.co_names, variables))
    for index, ((name, text, subject, target), place) in enumerate(zip(listed, code.co_positions())):
        opname, offset, line = _opname(name, text, subject), 2 * index, (place[0] or 0) + shift
        number = opcode.opmap[opname]
        arg = (names if number in opcode.hasname else slots).get(subject, target)
        rest = offset, offset, line != last, line, labels.get(offset), Positions(*place), None
        yield Instruction(opname, number, arg, target if subject is None else subject, text, *rest)
        last = line


def dis(x: "Any" = None, *, file: "TextIO | None" = None, **display: object) -> None:
    """Prints the bytecode of a class, module, function, method, generator, code object or source string."""
    if x is None:
        distb(file=file)
    elif isinstance(x, (type, type(sys))):
        for name, member in sorted(vars(x).items()):
            if hasattr(getattr(member, "__func__", member), "__code__"):
                print(f"Disassembly of {name}:", file=file)
                dis(member, file=file)
                print(file=file)
    else:
        print(vars(_imp)["disassemble"](_code_of(x)), end="", file=file)


def disassemble(co: "CodeType", lasti: int = -1, *, file: "TextIO | None" = None, **display: object) -> None:
    """Prints the instructions of one code object with their lines, and marks the one at `lasti`."""
    print(Bytecode(co, current_offset=lasti).dis(), end="", file=file)


disco = disassemble


def distb(tb: "TracebackType | None" = None, *, file: "TextIO | None" = None, **display: object) -> None:
    """Prints the code that a traceback ends in: by default, the last one."""
    if tb is None and (tb := getattr(getattr(sys, "last_exc", None), "__traceback__", None)) is None:
        raise RuntimeError("no last traceback to disassemble")
    print(Bytecode.from_traceback(tb).dis(), end="", file=file)


def findlinestarts(code: "CodeType") -> "Iterator[tuple[int, int | None]]":
    """Yields the offset and number of each line that starts in the code."""
    return ((start, line) for start, _, line in code.co_lines())


def findlabels(code: "Any") -> list[int]:
    """The offsets that a code object's instructions jump to."""
    return list(dict.fromkeys(it[3] for it in _instructions(_code_of(code)) if it[3] is not None))


def pretty_flags(flags: int) -> str:
    bits = [1 << n for n in range(32) if flags >> n & 1]
    return ", ".join(COMPILER_FLAG_NAMES.get(bit, hex(bit)) for bit in bits) or "0x0"


def code_info(x: "Any") -> str:
    """Describes a code object."""
    code = _code_of(x)
    facts = {
        "Name:": code.co_name,
        "Filename:": code.co_filename,
        "Argument count:": code.co_argcount,
        "Positional-only arguments:": code.co_posonlyargcount,
        "Kw-only arguments:": code.co_kwonlyargcount,
        "Number of locals:": code.co_nlocals,
        "Stack size:": code.co_stacksize,
        "Flags:": pretty_flags(code.co_flags),
    }
    tables = {
        "Constants:": tuple(map(repr, code.co_consts)),
        "Names:": code.co_names,
        "Variable names:": code.co_varnames,
        "Free variables:": code.co_freevars,
        "Cell variables:": code.co_cellvars,
    }
    lines = [f"{title:18} {fact}" for title, fact in facts.items()]
    for title, table in tables.items():
        lines += [title, *(f"{index:4}: {entry}" for index, entry in enumerate(table))] if table else []
    return "\n".join(lines)


def show_code(co: "Any", *, file: "TextIO | None" = None) -> None:
    """Prints `code_info`."""
    print(code_info(co), file=file)


class Bytecode:
    """The instructions of a piece of code."""

    def __init__(
        self, x: "Any", *, first_line: int | None = None, current_offset: int | None = None, **display: object
    ) -> None:
        self._original, self.codeobj, self.current_offset = x, _code_of(x), current_offset
        self.first_line = self.codeobj.co_firstlineno if first_line is None else first_line

    @classmethod
    def from_traceback(cls, tb: "TracebackType", **display: object) -> "Bytecode":
        while tb.tb_next:
            tb = tb.tb_next
        return cls(tb.tb_frame.f_code, current_offset=tb.tb_lasti)

    def __iter__(self) -> "Iterator[Instruction]":
        return get_instructions(self.codeobj, first_line=self.first_line)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._original!r})"

    def info(self) -> str:
        return code_info(self.codeobj)

    def dis(self) -> str:
        lines = []
        for index, it in enumerate(self):
            line, mark = it.line_number if it.starts_line else "", "-->" if it.offset == self.current_offset else ""
            lines.append(f"{line:>4} {mark:3} {index:4}  {it.argrepr}\n")
        return "".join(lines)
