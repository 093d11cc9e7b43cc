"""`compile` of a syntax tree, `ast.parse` and its options, and the modules that look into the compiler."""

import ast
import dis
import inspect
import symtable
import traceback
import warnings

SOURCE = '''
"doc"
import os.path as p, sys
total: int = 0
def twice(f):
    return lambda *a, k=2, **kw: f(*a, **kw) * k
@twice
def area(w, /, h=3, *rest, scale: float = 1.5):
    return w * h * scale + (w := 1)
class Box[T: int](dict):
    __slots__ = ()
    async def walk(self):
        async with self as x:
            yield [y async for y in x]
type Pair[A] = tuple[A, A]
def kind(x):
    match x:
        case [1, *more] | (-2, *more): return more
        case {"k": None, **others}: return others
        case str(s) if s: return f"{s!r:>{len(s) + 3}}|{s = }"
        case _: return t"{x + 1:3}".interpolations[0].expression
try:
    raise ExceptionGroup("", [KeyError(1)])
except* KeyError as caught:
    total += len(caught.exceptions)
result = __doc__, total, area(2), Pair.__value__, [kind(x) for x in ([1, 2], {"k": None, 1: 2}, "s", 4)], "\\ud800", 2**70
'''
for program in SOURCE, ast.parse(SOURCE):
    exec(compile(program, "<tree>", "exec"), names := {})
    print(ascii(names["result"]))

# Lines and columns are the tree's own.
tree = ast.increment_lineno(ast.parse("def f(x):\n    return (1,\n        1 / x)\nf(0)"), 40)
try:
    exec(compile(tree, "<moved>", "exec"), {})
except ZeroDivisionError as error:
    print([(it.lineno, it.colno, it.end_colno) for it in traceback.extract_tb(error.__traceback__)[1:]])


def evaluate(node):
    return eval(compile(ast.fix_missing_locations(ast.Expression(node)), "<tree>", "eval"), {"@x": 5})


print([evaluate(ast.Constant(it)) for it in (-1, (1, (b"", 2j)), frozenset([3]), -(2**80))], evaluate(ast.Name("@x")))
cycle = ast.UnaryOp(ast.Not(), None, lineno=1, col_offset=0)
cycle.operand = cycle
for attempt in (
    lambda: evaluate(ast.Constant([])),
    lambda: evaluate(ast.Name("x", ast.Store())),
    lambda: evaluate(ast.Name("None")),
    lambda: evaluate(ast.Name(1)),
    lambda: evaluate(ast.Compare(ast.Constant(1), [ast.Lt()], [])),
    lambda: evaluate(ast.BoolOp(ast.And(), [ast.Constant(1), None])),
    lambda: evaluate(ast.Tuple((), ast.Load())),
    lambda: evaluate(ast.Tuple([ast.Pass()])),
    lambda: evaluate(ast.ListComp(ast.Constant(1), [])),
    lambda: evaluate(ast.Lambda(ast.arguments(defaults=[ast.Constant(1)]), ast.Constant(1))),
    lambda: evaluate(ast.Yield()),
    lambda: compile(ast.Module([ast.Pass()]), "", "exec"),
    lambda: compile(ast.Module([ast.Pass(lineno=2, end_lineno=1, col_offset=0)]), "", "exec"),
    lambda: compile(ast.Module([]), "", "eval"),
    lambda: compile(ast.fix_missing_locations(ast.Module([ast.While(ast.Constant(1), [])])), "", "exec"),
):
    try:
        attempt()
    except (TypeError, ValueError, SyntaxError) as error:
        print(type(error).__name__, error)
try:
    compile(ast.Expression(cycle), "", "eval")
except RecursionError:
    print("cycle")

typed = "x = []  # type: list\ndef f(a,  # type: int\n  b):\n  # type: (...) -> None\n  pass  # type: ignore[x]\n"
tree = ast.parse(typed, type_comments=True)
print([it.type_comment for it in ast.walk(tree) if hasattr(it, "type_comment")], tree.type_ignores)
print(ast.dump(ast.parse("(int, *str) -> None", mode="func_type")))
print(ast.unparse(ast.parse("def f():\n 'doc'\n return __debug__", optimize=2)))
try:
    ast.parse("(x := 1)", feature_version=(3, 7))
except SyntaxError:
    print("too new")
print(inspect.iscoroutine(waiting := eval(compile("await x", "", "eval", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT))))
waiting.close()

slips = r'''
assert (x, "why")
x is "a", x is not -1, x is None, "\d", b"\u", "\477", r"\d", 1if x else 2
[(1, 2) (3, 4)], [[1] [2, 3]], 5[0]
for x in y:
    try: pass
    finally: break
'''
with warnings.catch_warnings(record=True) as seen:
    warnings.simplefilter("always")
    compile(slips, "<slips>", "exec")
    print(*sorted(f"{it.lineno} {it.category.__name__} {it.message}" for it in seen), sep="\n")
    warnings.simplefilter("error")
    try:
        compile(slips.replace("1if", "1 if"), "<slips>", "exec")
    except SyntaxError as error:
        print(error.lineno, error.offset, error.msg)

module = symtable.symtable("import os\ndef f(a):\n global g\n b = 1\n def h(): return a, os\n", "", "exec")
outer = module.lookup("f").get_namespace()
inner = outer.lookup("h").get_namespace()
print(module.lookup("os").is_imported(), outer.get_parameters(), outer.get_locals(), outer.get_globals())
print(inner.get_frees(), inner.get_globals(), inner.is_nested(), inner.get_lineno())


def closed(a):
    return lambda: len(SOURCE.strip()) + a + missing  # noqa: F821


found = inspect.getclosurevars(closed(1))
print(found.nonlocals, list(found.globals), list(found.builtins), sorted(found.unbound))
print(sorted(it.argval for it in dis.get_instructions(closed(1)) if it.opcode == dis.opmap["LOAD_GLOBAL"]))

code = (lambda a: (a, "old", width)).__code__  # noqa: F821
constants = tuple("new" if it == "old" else it for it in code.co_consts)
changed = code.replace(co_consts=constants, co_names=("height",), co_varnames=("b",), co_firstlineno=7)
print(type(closed)(changed, {"height": 2})(b=1), {line for *_, line in changed.co_lines()}, code.replace() == code)

# This is how a code object is pickled by value.
fields = """argcount posonlyargcount kwonlyargcount nlocals stacksize flags code consts names varnames filename name
qualname firstlineno linetable exceptiontable freevars cellvars"""
rebuilt = type(code)(*(getattr(changed, "co_" + field) for field in fields.split()))
print(type(closed)(rebuilt, {"height": 3})(4), rebuilt.co_firstlineno)
