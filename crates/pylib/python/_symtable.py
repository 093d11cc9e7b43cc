"""The compiler's scopes, in the form that `symtable` reads."""

from _syntax_tree import symbol_tables  # type: ignore[import-not-found]

DEF_GLOBAL, DEF_LOCAL, DEF_PARAM, DEF_NONLOCAL, USE = 1, 2, 4, 8, 0x10
DEF_FREE_CLASS, DEF_IMPORT, DEF_ANNOT, DEF_COMP_ITER, DEF_TYPE_PARAM, DEF_COMP_CELL = (0x40 << n for n in range(6))
DEF_BOUND = DEF_LOCAL | DEF_PARAM | DEF_IMPORT
SCOPE_OFF, SCOPE_MASK = 12, 15
LOCAL, GLOBAL_EXPLICIT, GLOBAL_IMPLICIT, FREE, CELL = range(1, 6)
TYPE_FUNCTION, TYPE_CLASS, TYPE_MODULE, TYPE_ANNOTATION = range(4)
TYPE_TYPE_ALIAS, TYPE_TYPE_PARAMETERS, TYPE_TYPE_VARIABLE = range(4, 7)


class _Entry:
    def __init__(self, name: str, kind: int, line: int, nested: bool, symbols: dict[str, int]) -> None:
        self.name, self.type, self.lineno, self.nested, self.symbols = name, kind, line, nested, symbols
        self.id = id(self)
        self.varnames = [name for name, flags in symbols.items() if flags & DEF_PARAM]
        self.children: list[_Entry] = []

    def __repr__(self) -> str:
        return f"<symtable entry {self.name}({self.id}), line {self.lineno}>"


def symtable(source: str | bytes, filename: object, mode: str, /) -> _Entry:
    """The module's scope, with the others beneath it."""
    if mode not in ("exec", "eval", "single"):
        raise ValueError("symtable() arg 3 must be 'exec' or 'eval' or 'single'")
    entries: list[_Entry] = []
    for name, kind, line, nested, parent, symbols in symbol_tables(source, filename, mode):
        entries.append(_Entry(name, kind, line, nested, symbols))
        if parent is not None:
            entries[parent].children.append(entries[-1])
    return entries[0]
