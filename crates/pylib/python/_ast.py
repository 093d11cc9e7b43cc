"""The classes of syntax trees, made from Python's abstract grammar."""

import _syntax_tree  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

AST: "Any" = _syntax_tree.AST

PyCF_ONLY_AST = 0x400
PyCF_TYPE_COMMENTS = 0x1000
PyCF_ALLOW_TOP_LEVEL_AWAIT = 0x2000
PyCF_OPTIMIZED_AST = 0x8000 | PyCF_ONLY_AST

# Each family's classes, as `Class field:type ...`. A type is followed by `*` for a list and `?` if it may be None, and
# is `expr` where it is left out. A family with one class of its own name has no subclasses.
_FUNCTION = "name:str args:arguments body:stmt* decorator_list:* returns:? type_comment:str? type_params:type_param*"
_FOR = "target iter body:stmt* orelse:stmt* type_comment:str?"
_WITH = "items:withitem* body:stmt* type_comment:str?"
_TRY = "body:stmt* handlers:excepthandler* orelse:stmt* finalbody:stmt*"
_GRAMMAR = {
    "mod": """Module body:stmt* type_ignores:type_ignore*, Interactive body:stmt*, Expression body,
        FunctionType argtypes:* returns""",
    "stmt": f"""FunctionDef {_FUNCTION}, AsyncFunctionDef {_FUNCTION},
        ClassDef name:str bases:* keywords:keyword* body:stmt* decorator_list:* type_params:type_param*,
        Return value:?, Delete targets:*, Assign targets:* value type_comment:str?,
        TypeAlias name type_params:type_param* value, AugAssign target op:operator value,
        AnnAssign target annotation value:? simple:int, For {_FOR}, AsyncFor {_FOR},
        While test body:stmt* orelse:stmt*, If test body:stmt* orelse:stmt*, With {_WITH}, AsyncWith {_WITH},
        Match subject cases:match_case*, Raise exc:? cause:?, Try {_TRY}, TryStar {_TRY}, Assert test msg:?,
        Import names:alias*, ImportFrom module:str? names:alias* level:int?, Global names:str*, Nonlocal names:str*,
        Expr value, Pass, Break, Continue""",
    "expr": """BoolOp op:boolop values:*, NamedExpr target value, BinOp left op:operator right,
        UnaryOp op:unaryop operand, Lambda args:arguments body, IfExp test body orelse, Dict keys:* values:*,
        Set elts:*, ListComp elt generators:comprehension*, SetComp elt generators:comprehension*,
        DictComp key value generators:comprehension*, GeneratorExp elt generators:comprehension*, Await value,
        Yield value:?, YieldFrom value, Compare left ops:cmpop* comparators:*, Call func args:* keywords:keyword*,
        FormattedValue value conversion:int format_spec:?, Interpolation value str:object conversion:int format_spec:?,
        JoinedStr values:*, TemplateStr values:*, Constant value:object kind:str?,
        Attribute value attr:str ctx:expr_context, Subscript value slice ctx:expr_context,
        Starred value ctx:expr_context, Name id:str ctx:expr_context, List elts:* ctx:expr_context,
        Tuple elts:* ctx:expr_context, Slice lower:? upper:? step:?""",
    "expr_context": "Load, Store, Del",
    "boolop": "And, Or",
    "operator": "Add, Sub, Mult, MatMult, Div, Mod, Pow, LShift, RShift, BitOr, BitXor, BitAnd, FloorDiv",
    "unaryop": "Invert, Not, UAdd, USub",
    "cmpop": "Eq, NotEq, Lt, LtE, Gt, GtE, Is, IsNot, In, NotIn",
    "comprehension": "comprehension target iter ifs:* is_async:int",
    "excepthandler": "ExceptHandler type:? name:str? body:stmt*",
    "arguments": "arguments posonlyargs:arg* args:arg* vararg:arg? kwonlyargs:arg* kw_defaults:* kwarg:arg? defaults:*",
    "arg": "arg arg:str annotation:? type_comment:str?",
    "keyword": "keyword arg:str? value",
    "alias": "alias name:str asname:str?",
    "withitem": "withitem context_expr optional_vars:?",
    "match_case": "match_case pattern:pattern guard:? body:stmt*",
    "pattern": """MatchValue value, MatchSingleton value:object, MatchSequence patterns:pattern*,
        MatchMapping keys:* patterns:pattern* rest:str?,
        MatchClass cls patterns:pattern* kwd_attrs:str* kwd_patterns:pattern*, MatchStar name:str?,
        MatchAs pattern:pattern? name:str?, MatchOr patterns:pattern*""",
    "type_ignore": "TypeIgnore lineno:int tag:str",
    "type_param": """TypeVar name:str bound:? default_value:?, ParamSpec name:str default_value:?,
        TypeVarTuple name:str default_value:?""",
}
_LOCATED = ("stmt", "expr", "excepthandler", "arg", "keyword", "alias", "pattern", "type_param")
_LOCATION = ("lineno", "col_offset", "end_lineno", "end_col_offset")
# The classes that the grammar has instances of. `_syntax_tree` reads their `_family` and `_spellings`.
_CLASSES: list[type] = []


def _deprecate(message: str) -> None:
    __import__("warnings").warn(message, DeprecationWarning, 3)


def _initialize(node: "Any", /, *values: object, **named: object) -> None:
    """`AST.__init__` in full. The native one does the usual cases itself."""
    cls = type(node)
    title, fields = cls.__name__, cls._fields
    if len(values) > len(fields):
        limit = f"at most {len(fields)}" if fields else "0"
        raise TypeError(f"{title} constructor takes {limit} positional argument{'s' * (len(fields) != 1)}")
    given = dict(zip(fields, values))
    for name in named:
        if name in given:
            raise TypeError(f"{title} got multiple values for argument {name!r}")
        if name not in fields and name not in cls._attributes:
            advice = "Support for arbitrary keyword arguments is deprecated and will be removed in Python 3.15."
            _deprecate(f"{title}.__init__ got an unexpected keyword argument {name!r}. {advice}")
    given.update(named)
    types, later = getattr(cls, "_field_types", None), "This will become an error in Python 3.15."
    for name in fields:
        if name in given or types is None:
            continue
        if name not in types:
            _deprecate(f"Field {name!r} is missing from {title}._field_types. {later}")
        elif isinstance(types[name], type(list[int])):
            given[name] = []
        elif types[name] is globals()["expr_context"]:
            given[name] = globals()["Load"]()
        elif not isinstance(types[name], type(int | None)):
            _deprecate(f"{title}.__init__ missing 1 required positional argument: {name!r}. {later}")
    for name, value in given.items():
        setattr(node, name, value)


def _reduce(node: "Any") -> tuple[object, ...]:
    count = next((at for at, name in enumerate(node._fields) if name not in vars(node)), len(node._fields))
    return type(node), (None,) * count, vars(node)


def _replace(node: "Any", /, **changes: object) -> object:
    title, names = f"{type(node).__name__}.__replace__", (*node._fields, *node._attributes)
    for name in changes:
        if name not in names:
            raise TypeError(f"{title} got an unexpected keyword argument {name!r}.")
    changes = {name: value for name, value in vars(node).items() if name in names} | changes
    if missing := sorted(repr(name) for name in node._fields if name not in changes and not hasattr(node, name)):
        count = f"{len(missing)} keyword argument{'s' * (len(missing) > 1)}"
        raise TypeError(f"{title} missing {count}: {', '.join(missing)}.")
    return type(node)(**changes)


def _show(value: "Any", depth: int = 3) -> str:
    if isinstance(value, (list, tuple)) and value:
        shown = [_show(item, depth) for item in (value if len(value) <= 2 else [value[0], value[-1]])]
        items = (", ..., " if len(value) > 2 else ", ").join(shown)
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if not isinstance(value, AST):
        return repr(value)
    fields = (f"{name}={_show(getattr(value, name), depth - 1)}" for name in value._fields)
    return f"{type(value).__name__}({', '.join(fields) if depth > 0 else '...'})"


def _optimize(node: "Any", level: int) -> "Any":
    """Settles `__debug__`, and at level 2 drops docstrings."""
    ast = __import__("ast")
    if isinstance(node, list):
        return [_optimize(item, level) for item in node]
    if not isinstance(node, AST) or not node._fields:
        return node
    if isinstance(node, ast.Name) and node.id == "__debug__" and isinstance(node.ctx, ast.Load):
        return ast.copy_location(ast.Constant(not level), node)
    node = _replace(node, **{name: _optimize(value, level) for name, value in ast.iter_fields(node)})
    definitions = ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef
    if level == 2 and isinstance(node, definitions) and ast.get_docstring(node, clean=False) is not None:
        node.body = node.body[1:] or [ast.copy_location(ast.Pass(), node.body[0])]
    return node


def _function_type(source: "Any", filename: str, flags: int) -> object:
    """Parses `(int, *str) -> None`, as a call and an expression whose columns are those of the source."""
    head, arrow, result = (source if isinstance(source, str) else str(source, "utf-8")).rpartition("->")
    call = _syntax_tree.parse(f"(_\n{head})", filename, "eval", flags, 0, -1).body if arrow else None
    ast = __import__("ast")
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or any(it.arg for it in call.keywords):
        raise SyntaxError("invalid syntax", (filename, 1, 1, source))
    returns = _syntax_tree.parse(f"(\n{' ' * len(head + arrow)}{result}\n)", filename, "eval", flags, 0, -1).body
    types = [it.value if isinstance(it, (ast.Starred, ast.keyword)) else it for it in call.args + call.keywords]
    return ast.increment_lineno(ast.FunctionType(types, returns), -1)


def _compile(source: "Any", filename: str, mode: str, flags: int, optimize: int, version: int) -> object:
    """The part of `compile` that takes or gives a tree."""
    if not isinstance(source, (AST, str)) and not hasattr(source, "__buffer__") and not isinstance(source, bytes):
        raise TypeError("compile() arg 1 must be a string, bytes or AST object")
    if not flags & PyCF_ONLY_AST:
        return _syntax_tree.compile(source, filename, mode, flags, optimize)
    if isinstance(source, AST):
        tree = source
    elif mode == "func_type":
        tree = _function_type(source, filename, flags)
    else:
        tree = _syntax_tree.parse(source, filename, mode, flags, optimize, version)
    return _optimize(tree, optimize) if flags & PyCF_OPTIMIZED_AST == PyCF_OPTIMIZED_AST else tree


class _FieldTypes:
    """`_field_types`, worked out for the few who ask."""

    def __get__(self, node: object, cls: "Any") -> dict[str, object]:
        known = {**globals(), "str": str, "int": int, "object": object}
        types: dict[str, object] = {}
        for name, spelling in cls._spellings.items():
            item = known[spelling.rstrip("*?")]
            types[name] = item | None if "?" in spelling else list.__class_getitem__(item) if "*" in spelling else item
        return types


def _define(name: str, base: type, fields: list[str], **namespace: object) -> type:
    pairs = (field.partition(":")[::2] for field in fields)
    spellings = {field: spelling if spelling.strip("*?") else "expr" + spelling for field, spelling in pairs}
    namespace.update({field: None for field, spelling in spellings.items() if "?" in spelling})
    namespace.update(__module__="ast", _spellings=spellings, _fields=tuple(spellings), __match_args__=tuple(spellings))
    if name in _LOCATED:
        namespace["_attributes"] = _LOCATION
    if name in _LOCATED and name not in ("pattern", "type_param"):
        namespace.update(end_lineno=None, end_col_offset=None)
    globals()[name] = cls = type(name, (base,), namespace)
    return cls


def _define_all() -> None:
    AST._fields = AST._attributes = AST.__match_args__ = ()  # type: ignore[misc]
    AST.__reduce__, AST.__replace__, AST.__repr__ = _reduce, _replace, _show
    field_types = _FieldTypes()
    for family, members in _GRAMMAR.items():
        base = AST if members.startswith(family) else _define(family, AST, [])
        for member in members.split(","):
            name, *fields = member.split()
            _CLASSES.append(_define(name, base, fields, _family=family, _field_types=field_types))


_define_all()
