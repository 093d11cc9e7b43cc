"""The classes of syntax trees, made from Python's abstract grammar."""

from _syntax_tree import parse as _parse  # type: ignore[import-not-found]  # noqa: F401  (compile() calls it)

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


class _FieldTypes:
    """`_field_types`, worked out for the few who ask."""

    def __get__(self, node: AST | None, cls: type[AST]) -> dict[str, object]:
        known = {**globals(), "": globals()["expr"], "str": str, "int": int, "object": object}
        types: dict[str, object] = {}
        for name, spelling in cls._spellings.items():
            item = known[spelling.rstrip("*?")]
            types[name] = item | None if "?" in spelling else list.__class_getitem__(item) if "*" in spelling else item
        return types


class AST:
    __module__ = "ast"
    __match_args__: tuple[str, ...] = ()
    _fields: tuple[str, ...] = ()
    _attributes: tuple[str, ...] = ()
    _spellings: dict[str, str] = {}
    _field_types = _FieldTypes()

    def __init__(self, /, *values: object, **named: object) -> None:
        title, count = type(self).__name__, len(self._fields)
        if len(values) > count:
            limit = f"at most {count}" if count else "0"
            raise TypeError(f"{title} constructor takes {limit} positional argument{'s' * (count != 1)}")
        given = dict(zip(self._fields, values))
        for name in named:
            if name in given:
                raise TypeError(f"{title} got multiple values for argument '{name}'")
        given.update(named)
        for name, spelling in self._spellings.items():
            if name not in given and "*" in spelling:
                given[name] = []
            elif name not in given and spelling == "expr_context":
                given[name] = globals()["Load"]()
        for name, value in given.items():
            setattr(self, name, value)

    def __replace__(self, /, **changes: object) -> AST:
        kept = {name: getattr(self, name) for name in self._fields + self._attributes if hasattr(self, name)}
        return type(self)(**(kept | changes))

    def __repr__(self) -> str:
        return _show(self, 3)


def _show(value: object, depth: int) -> str:
    if isinstance(value, list):
        shown = [_show(item, depth) for item in (value if len(value) <= 2 else [value[0], value[-1]])]
        return f"[{(', ..., ' if len(value) > 2 else ', ').join(shown)}]"
    if not isinstance(value, AST):
        return repr(value)
    fields = (f"{name}={_show(getattr(value, name), depth - 1)}" for name in value._fields)
    return f"{type(value).__name__}({', '.join(fields) if depth > 0 else '...'})"


def _define(name: str, base: type, fields: list[str]) -> type:
    spellings = {field: spelling for field, _, spelling in (field.partition(":") for field in fields)}
    namespace: dict[str, object] = {field: None for field, spelling in spellings.items() if "?" in spelling}
    namespace.update(__module__="ast", _spellings=spellings, _fields=tuple(spellings), __match_args__=tuple(spellings))
    if name in _LOCATED:
        namespace.update(_attributes=_LOCATION, end_lineno=None, end_col_offset=None)
    globals()[name] = cls = type(name, (base,), namespace)
    return cls


def _define_all() -> None:
    for family, members in _GRAMMAR.items():
        base = AST if members.startswith(family) else _define(family, AST, [])
        for member in members.split(","):
            name, *fields = member.split()
            _define(name, base, fields)


_define_all()
